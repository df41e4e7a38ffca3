"""Clocks and a memory gauge."""

import json
import subprocess
import sys
import time
from typing import Any, NamedTuple

# A process begins with its parent's peak memory, so a small one stands between the benchmarks and what they measure.
GAUGE = """
import json, resource, subprocess, sys, time

start = time.perf_counter()
output = subprocess.check_output(sys.argv[1:], text=True)
wall, usage = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
print(json.dumps([output, megabytes, wall, usage.ru_utime + usage.ru_stime]))
"""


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


def python(*args, **options):
    """Run Python in a new process. Gives its output, and its times with its peak memory in MB as their value."""
    words = [sys.executable, "-c", GAUGE, sys.executable, *map(str, args)]
    output, *costs = json.loads(subprocess.check_output(words, **options))
    return output, Timed(*costs)


def command(*args, **options):
    return python("-m", "kerrforce", *args, **options)[1]
