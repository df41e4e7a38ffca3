"""Run every benchmark, or those named, as in `make bench ONLY="kernel_rate peer"`. Use an idle machine."""

import logging
import sys

import kerrforce

from . import accuracy, emri, fluxes, mode_sum, releases, speed

BENCHMARKS = {
    function.__name__: function
    for function in (
        *(speed.kernel_rate, speed.threads, speed.examples, speed.growth, speed.sweep_memory, speed.parameters),
        *(speed.particle, accuracy.peer, accuracy.digits, releases.effective_source),
        *(speed.inspirals, speed.table, mode_sum.mode_sum_peer, mode_sum.mode_sum_release, mode_sum.mode_sum_random),
        *(mode_sum.mode_sum_kernel, mode_sum.mode_sum_growth, mode_sum.mode_sum_table, mode_sum.schemes),
        *(fluxes.fluxes_peer, fluxes.fluxes_random, emri.emri),
    )
}

if unknown := set(sys.argv[1:]) - BENCHMARKS.keys():
    sys.exit(f"There is no benchmark {unknown.pop()!r}. Choose from {', '.join(BENCHMARKS)}.")
logging.getLogger("kerrforce").setLevel(logging.ERROR)
kerrforce.run(a=0, p=10, m_max=1, n_theta=12, duration=10)  # compiles whatever is not yet cached
kerrforce.run(a=0, p=10, scheme="mode-sum")
for name in sys.argv[1:] or BENCHMARKS:
    print(f"\n== {name}", flush=True)
    BENCHMARKS[name]()
