"""Commands in processes of their own."""

import subprocess
import sys
import time


def launch(*words, program=("-m", "kerrforce"), **options):
    command = [sys.executable, *program, *map(str, words)]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, **options)


def saved(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("checkpoints/m*.h5")}


def wait_until(condition, process):
    """The process must still be running then."""
    limit = time.monotonic() + 120
    while not condition():
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < limit
        time.sleep(0.02)


def wait_for_progress(process, folder):
    before = saved(folder)
    wait_until(lambda: saved(folder) != before, process)
