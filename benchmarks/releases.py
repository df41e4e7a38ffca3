"""This checkout against release 0.2.0, on two cores. The two take turns, so that both meet the same load."""

import json
import os
import tempfile
from pathlib import Path

from .measure import command, python

RELEASE = Path(__file__).parents[1] / ".venv/release-0.2.0"  # `make bench` installs it there
EFFECTIVE_SOURCE = [
    {"a": 0.9, "p": 10, "e": 0.5, "tolerance": 1e-5},
    {"a": 0.7, "p": 7, "e": 0.8, "tolerance": 1e-4},
    {"a": 0.5, "p": 10, "x": 0.5, "tolerance": 1e-4},
]

# The first run loads the kernels, and a nudge to a keeps later ones from sharing tables.
TIMED_RUN = """
import json, logging, pathlib, re, sys, time
import kerrforce

logging.disable()
settings, times = json.loads(sys.argv[1]), []
rough = {"tolerance": 0.1} if "scheme" in settings else {"m_max": 1, "n_theta": 12, "order": 2, "tolerance": 0.1}
kerrforce.run(**settings | rough)
while sum(times) < (6 if len(times) > 1 else 20):
    settings["a"] += 1e-12
    start = time.perf_counter()
    result = kerrforce.run(**settings, jobs=2)
    times.append(time.perf_counter() - start)
helpers = " ".join(path.read_text() for path in pathlib.Path("/proc/self/task").glob("*/children")).split()
peaks = [re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc", pid, "status").read_text())[1] for pid in helpers]
print(json.dumps([min(times), result.relative_error, sum(map(int, peaks)) / 1e3]))
"""


def _environment(released):
    return os.environ | ({"PYTHONPATH": str(RELEASE)} if released else {})


def in_a_warm_process(settings, released=False):
    """Return the seconds that a run takes, and the peak memory of its processes in MB."""
    output, run = python("-P", "-c", TIMED_RUN, json.dumps(settings), env=_environment(released))
    seconds, error, of_helpers = json.loads(output)
    label = "the release" if released else "this checkout"
    print(f"  {label}: {seconds:.2f} s, stated error {error:.1e}, {run.value + of_helpers:.0f} MB", flush=True)
    return seconds, run.value + of_helpers


def from_the_shell(settings, released=False, verb="run"):
    """Return the seconds that the command takes, with its imports and its report. A run gets the best of three."""
    with tempfile.TemporaryDirectory() as folder:
        (config := Path(folder, "config.toml")).write_text("\n".join(f"{k} = {v!r}" for k, v in settings.items()))
        words = verb, config, "--out", folder, "--jobs", 2, "--force"
        seconds = min(
            command(*words, cwd=folder, env=_environment(released)).wall for _ in range(3 if verb == "run" else 1)
        )
    print(f"  {'the release' if released else 'this checkout'}, from the shell: {seconds:.1f} s", flush=True)
    return seconds


def effective_source():
    for settings in EFFECTIVE_SOURCE:
        print(settings)
        ours, theirs = in_a_warm_process(settings), in_a_warm_process(settings, released=True)
        print(f"  over the release's: time {ours[0] / theirs[0]:.2f}, memory {ours[1] / theirs[1]:.2f}")
    print("The paper's example, with its report")
    ours, theirs = (from_the_shell({"a": 0.6, "p": 10}, released) for released in (False, True))
    print(f"  over the release's: time {ours / theirs:.2f}")
