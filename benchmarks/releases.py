"""This checkout against the first release, which has only explicit steps, and against the frequency domain."""

import json
import os
import tempfile
from pathlib import Path

from threadpoolctl import threadpool_limits

from .accuracy import CASES
from .measure import best_of, command, python
from .peer import Peer

RELEASE = Path(__file__).parents[1] / ".venv/release"  # `make bench` installs it there
STEADY = {"start": "steady", "duration": 0}
RUNS = [
    ((0.9, 10, 0.5), {"tolerance": 1e-5}),
    ((0.5, 10, 0.2), {"tolerance": 1e-5}),
    ((0.6, 10, 0), {"tolerance": 1e-8, **STEADY}),
    ((0.5, 8, 0.9), {"tolerance": 1e-3}),
    ((0.99, 3, 0.8), {"tolerance": 1e-3}),
    ((0.5, 8, 0.9), {"tolerance": 1e-4}),
    ((0.9, 8, 0.98), {"tolerance": 1e-4}),
]
UNBOUND, BOUND = {"a": 0, "v": 0.2, "b": 21}, {"a": 0.5, "p": 8, "e": 0.9}
INCLINED = [{"a": 0.5, "p": 10, "e": 0, "x": 0.5}, {"a": 0.5, "p": 10, "e": 0.2, "x": 0.8}]
FROM_THE_SHELL = [((0.9, 10, 0.5), {"tolerance": 1e-5}), ((0.6, 10, 0), {})]

# The first release can run it too. The first runs load the kernels, and a nudge to a keeps later ones from sharing
# tables.
TIMED_RUN = """
import json, logging, sys, time
import kerrforce

logging.disable()
for e in 0, 0.1:
    kerrforce.run(a=0, p=10, e=e, m_max=1, n_theta=12, phases=8, duration=400)
settings, times = json.loads(sys.argv[1]), []
if "x" in settings:
    kerrforce.run(a=0, p=10, x=0.9, m_max=0, n_theta=12, order=2)
while sum(times) < 3:
    settings["a"] += 1e-12
    start = time.perf_counter()
    result = kerrforce.run(**settings, jobs=2)
    times.append(time.perf_counter() - start)
print(json.dumps([min(times), result.relative_error, kerrforce.__version__]))
"""


def _environment(released):
    return os.environ | ({"PYTHONPATH": str(RELEASE)} if released else {})


def _in_a_warm_process(settings, released):
    output, run = python("-P", "-c", TIMED_RUN, json.dumps(settings), env=_environment(released))
    seconds, error, version = json.loads(output)
    print(f"  {version}: {seconds:.2f} s, stated error {error:.1e}, {run.value:.0f} MB", flush=True)
    return seconds


def _from_the_shell(settings, released):
    with tempfile.TemporaryDirectory() as folder:
        (config := Path(folder, "config.toml")).write_text("\n".join(f"{k} = {v!r}" for k, v in settings.items()))
        words = "run", config, "--out", folder, "--jobs", 2, "--force"
        seconds = min(command(*words, cwd=folder, env=_environment(released)).wall for _ in range(2))
    print(f"  {'the release' if released else 'this checkout'}, from the shell: {seconds:.1f} s", flush=True)
    return seconds


def _peer(orbit):
    with threadpool_limits(1):
        seconds = best_of(1 if orbit[2] else 5, Peer(*orbit, *CASES[orbit]["peer"][-1]).force).wall
    print(f"  pybhpt: {seconds:.2f} s")
    return seconds


def releases():
    peers = {}
    for measure, runs in (_in_a_warm_process, RUNS), (_from_the_shell, FROM_THE_SHELL):
        for orbit, options in runs:
            print(f"(a, p, e) = {orbit}, {options}")
            settings = dict(zip("ape", orbit, strict=True)) | options
            ours = measure(settings, released=False)
            if options.get("tolerance") != 1e-4:  # the release refuses one of those two, and is slow on the other
                print(f"  over the release's time: {ours / measure(settings, released=True):.2f}")
            if orbit in CASES and options:
                peers[orbit] = peers.get(orbit) or _peer(orbit)
                print(f"  over pybhpt's time: {ours / peers[orbit]:.2f}")


def scattering():
    times = []
    for orbit in UNBOUND, BOUND:
        print(f"{orbit}, tolerance 1e-3")
        times.append(_in_a_warm_process(orbit | {"tolerance": 1e-3}, released=False))
    print(f"  unbound over bound: {times[0] / times[1]:.2f}")


def inclined():
    print("(a, p, e) = (0.9, 10, 0.5), tolerance 1e-5")
    unit = _in_a_warm_process({"a": 0.9, "p": 10, "e": 0.5, "tolerance": 1e-5}, released=True)
    for orbit in INCLINED:
        print(f"{orbit}, tolerance 1e-4")
        print(
            f"  over the release's time: {_in_a_warm_process(orbit | {'tolerance': 1e-4}, released=False) / unit:.2f}"
        )
