"""Every wrong argument of a public function is an InputError that names it."""

import numpy as np
import pytest
from reference import DATA

import kerrforce

JUNK = ["junk\0", 1j, np.array([[1j, 2]]), [[1], [2, 3]], {1: 2}, object(), np.nan, 10**5000]
RUN = {"a": 0.6, "p": 10, "m_max": 0, "n_theta": 12, "start": "steady", "duration": 0}
RUN_OPTIONS = ["config", "out", "jobs", "scheduler", "force"]
PARTICLE, POINT = kerrforce.Particle(0.5, 10), {"t": 0, "r": 9, "theta": 1.5}
CALLS = [
    (kerrforce.run, RUN, [*RUN_OPTIONS, "e", "x", "order", "tolerance", "name", "courant"]),
    (kerrforce.fluxes, {"a": 0.6, "p": 10}, [*RUN_OPTIONS, "field"]),
    (kerrforce.load_fluxes, {"path": DATA / "format-3-fluxes.h5"}, []),
    (kerrforce.sweep, {"sweep": {"p": [8]}, "a": 0}, RUN_OPTIONS),
    (kerrforce.converge, RUN, [*RUN_OPTIONS, "levels"]),
    (kerrforce.load, {"path": DATA / "format-1.h5"}, ["tail", "m_max"]),
    (kerrforce.parameters, {"a": 0.5, "p": 10, "basis": "m"}, ["field", "order", "puncture", "e", "chi"]),
    (
        kerrforce.regularize,
        {"modes": DATA / "retarded_l_modes.csv", "a": 0.5, "p": 10},
        ["field", "order", "puncture", "side", "plot", "force", "chi"],
    ),
    (kerrforce.Particle, {"a": 0.5, "p": 10}, ["e", "x", "order"]),
    (PARTICLE.position, {"t": 0}, []),
    (PARTICLE.singular_field, POINT | {"phi": 0}, ["field"]),
    (PARTICLE.puncture, POINT | {"phi": 0}, []),
    (PARTICLE.effective_source, POINT | {"phi": 0}, []),
    (PARTICLE.puncture_mode, POINT | {"m": 1}, []),
    (PARTICLE.effective_source_mode, POINT | {"m": 1}, []),
    ("at", {}, ["chi", "t"]),
    ("waveform", {"u": 0}, ["theta", "phi"]),
    ("plot", {}, ["figure", "ax"]),
]


@pytest.mark.parametrize(("function", "good", "others"), CALLS, ids=[getattr(f, "__name__", f) for f, *_ in CALLS])
def test_junk(function, good, others, example):
    function = getattr(example[0], function) if isinstance(function, str) else function
    for name in [*good, *others]:
        for junk in JUNK:
            with pytest.raises(kerrforce.InputError) as caught:
                function(**good | {name: junk})
            assert len(str(caught.value)) < 500
            assert name in str(caught.value) or isinstance(junk, dict), (name, str(caught.value))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: kerrforce.run(**RUN, jobs="1"), "jobs = '1' cannot be used"),
        (lambda: kerrforce.run(**RUN, force="no"), "Give True or False"),
        (lambda: kerrforce.run(a=np.complex128(0.5), p=10), "Give a real number"),
        (lambda: kerrforce.parameters(a=[0, 0.1], p=[8, 9, 10]), "do not go together"),
        (lambda: kerrforce.Result("runs/x"), "kerrforce.load"),
    ],
)
def test_messages(call, message):
    with pytest.raises(kerrforce.InputError, match=message):
        call()
