"""Clocks and a memory gauge."""

import os
import subprocess
import sys
import time
from typing import Any, NamedTuple


class Timed(NamedTuple):
    value: Any
    wall: float
    cpu: float


def timed(function, *args, **keywords):
    wall, cpu = time.perf_counter(), time.process_time()
    value = function(*args, **keywords)
    return Timed(value, time.perf_counter() - wall, time.process_time() - cpu)


def best_of(count, function):
    return min((timed(function) for _ in range(count)), key=lambda run: run.wall)


def command(*args, **options):
    """Run the command line in a new process. The value is its peak memory in MB."""
    start = time.perf_counter()
    words = [sys.executable, "-m", "kerrforce", *map(str, args)]
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, **options) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"kerrforce {args} failed")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Timed(megabytes, time.perf_counter() - start, usage.ru_utime + usage.ru_stime)
