"""What the public functions give can be copied, sent and edited, and they take orbits as other codes give them."""

import copy
import pickle
import re

import kerrgeopy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_equal
from reference import DATA

import kerrforce
from kerrforce._api.runs import blank_record, request_for
from kerrforce._config.schema import SECTIONS
from kerrforce.source.orbits import InclinedOrbit, critical_b
from kerrforce.source.orbits.bound import separatrix

STEADY = {"a": 0.6, "p": 10, "start": "steady", "duration": 0, "m_max": 2, "n_theta": 12}
CRUDE = {"a": 0.5, "m_max": 0, "n_theta": 12, "order": 2, "tail": 0, "tolerance": 0.5}
KINDS = {
    "circular": {"p": 10},
    "eccentric": {"p": 10, "e": 0.1},
    "explicit": {"p": 10, "e": 0.1, "stepper": "explicit"},
    "spherical": {"p": 10, "x": 0.9},
    "generic": {"p": 10, "e": 0.1, "x": 0.9},
    "unbound": {"v": 0.1, "b": 100},
}


def sent(value):
    return pickle.loads(pickle.dumps(value))


def arrays_in(value):
    if isinstance(value, np.ndarray):
        yield from [value[name] for name in value.dtype.names] if value.dtype.names else [value]
    elif isinstance(value, dict | tuple | list):
        for part in value.values() if isinstance(value, dict) else value:
            yield from arrays_in(part)
    elif hasattr(value, "__dataclass_fields__"):
        yield from arrays_in(vars(value))


def public(thing):
    found = {}
    for name in dir(thing):
        if not name.startswith("_") and not (name == "effects" and thing.scattering):
            found[name] = getattr(thing, name)
    return found


@pytest.fixture(scope="module", params=["circular", "eccentric", "spherical", "unbound"])
def result(request):
    return kerrforce.run(**CRUDE, **KINDS[request.param])


@pytest.mark.parametrize("copied", [sent, copy.deepcopy])
def test_a_result_crosses_a_pool(result, copied):
    before = result.to_dict(), result.at(t=[1, 20]), result.waveform([1, 20])
    other = copied(result)
    assert_equal((other.to_dict(), other.at(t=[1, 20]), other.waveform([1, 20])), before)
    assert_equal(list(arrays_in(copied([value for value in public(result).values() if not callable(value)]))),
                 list(arrays_in(public(result))))  # fmt: skip


def test_the_other_objects_and_the_errors_cross_a_pool():
    for thing in (
        kerrforce.converge(**STEADY, levels=3),
        kerrforce.regularize(DATA / "retarded_l_modes.csv", a=0.5, p=10),
    ):
        assert sent(thing).to_dict() == thing.to_dict()
    for orbit in KINDS["eccentric"], KINDS["generic"], KINDS["unbound"]:
        particle = kerrforce.Particle(0.5, **orbit)
        assert particle.puncture(1, 9, 1.5, 0) == sent(particle).puncture(1, 9, 1.5, 0)
    for bad in {"a": 2}, {"p": None}, {"p": 1}:
        with pytest.raises(kerrforce.InputError) as caught:
            kerrforce.run(**STEADY | bad)
        assert str(sent(caught.value)) == str(caught.value)


def test_editing_what_a_result_gives_changes_nothing_else(result):
    result = copy.deepcopy(result)
    before = copy.deepcopy((result.to_dict(), result.to_xarray(), result.at(t=5.0)))
    exported = [variable.values for variable in result.to_xarray().variables.values()]
    for array in [*arrays_in(public(result)), *exported, *arrays_in(result.at(t=[1.0, 2.0]))]:
        if array.flags.writeable:
            array[...] = 7
    result.budget.clear()
    if result.scattering:
        result.scattering.budget.clear()
    else:
        assert (result.effects.E_rate != 7).all()
    assert result.to_dict() == before[0]
    assert result.to_xarray().identical(before[1])
    assert result.at(t=5.0) == before[2]


def test_editing_what_a_convergence_study_gives_changes_nothing_else():
    study = kerrforce.converge(**STEADY, levels=3)
    before = study.to_dict(), repr(study)
    for array in arrays_in([getattr(study, name) for name in dir(study) if not name.startswith("_")]):
        array[...] = 7
    assert (study.to_dict(), repr(study)) == before


@pytest.mark.parametrize(("a", "p", "x"), [(0.9, 10, 1), (0.3, 14, -1), (0.5, 8, 0.6)])
def test_a_circular_orbit_from_its_constants_is_circular(a, p, x):
    exact = kerrgeopy.StableOrbit(a, p, 0, x)
    orbit = kerrgeopy.StableOrbit.from_constants(a, exact.E + 1e-14, exact.L, exact.Q)  # so that e is real
    assert orbit.e > 0
    settings = blank_record(request_for(orbit)).work.settings
    assert settings.e == 0
    assert (abs(settings.x) == 1) == (abs(x) == 1)
    assert_allclose(kerrforce.Particle(orbit).position(30), kerrforce.Particle(a, p, 0, x).position(30), rtol=1e-8)


def test_a_particle_takes_a_kerrgeopy_orbit_alone():
    orbit = kerrgeopy.StableOrbit(0.5, 10, 0.2, 0.8)
    point = 3, 8.5, 1, 0.1
    assert kerrforce.Particle(orbit, order=4).puncture(*point) == kerrforce.Particle(0.5, 10, 0.2, 0.8, 4).puncture(
        *point
    )
    with pytest.raises(kerrforce.InputError, match="Give it alone"):
        kerrforce.Particle(orbit, e=0.3)
    with pytest.raises(kerrforce.InputError, match="Give a KerrGeoPy orbit, or a and p"):
        kerrforce.Particle(0.5)


@pytest.mark.parametrize("a", [0, 0.5, -1 + 2**-53, 1 - 2**-53])
@pytest.mark.parametrize("v", [1 - 2**-53, 1 - 1e-10, 1e-9, 5e-324])
def test_extreme_speeds_get_a_message(a, v):
    for call in kerrforce.run, kerrforce.parameters:
        with pytest.raises(kerrforce.InputError):
            call(a=a, v=v, b=20)


def test_the_critical_impact_parameter_reaches_that_of_light():
    assert_allclose(critical_b(0, 1 - 2**-53), 27**0.5, rtol=1e-12)
    assert_allclose(critical_b(0, 1e-9), 4e9, rtol=1e-12)


@given(st.floats(-0.99, 0.99), st.floats(0, 0.99), st.floats(0.25, 0.99), st.floats(-5, 2))
def test_the_phases_at_a_time_lie_on_the_orbit(a, e, x, digits):
    orbit = InclinedOrbit(a, separatrix(a, e, x) + 10**digits, e, x)
    t = np.linspace(-2, 3, 41) * orbit.radial_period
    chi, psi = orbit.phases_at(t)
    assert_allclose(orbit.elapsed(psi)[0], t, rtol=0, atol=1e-11 * orbit.radial_period)
    assert_allclose(orbit.radial_phase(psi), chi, rtol=0, atol=1e-8)


@pytest.mark.parametrize("kind", KINDS)
def test_advice_names_only_settings_that_the_run_accepts(kind):
    values = {
        "evolution.duration": 5000,
        "evolution.start": "steady",
        "evolution.courant": 0.5,
        "evolution.start_radius": 1e7,
        "evolution.stepper": "explicit",
        "source.phases": 64,
        "source.strands": 21,
        "modes.m_max": 9,
        "modes.tail": 10,
        "grid.n_r": 64,
        "grid.n_theta": 16,
        "accuracy.tolerance": 1e-4,
    }
    request = request_for({"a": 0.5} | KINDS[kind])
    work = blank_record(request).work
    recipe = work.recipe
    advice = " ".join([*recipe.remedies.values(), *work.savings, recipe.problem.method.remedy])
    keys = set(re.findall(rf"(?:{'|'.join(SECTIONS)})\.\w+", advice))
    assert len(keys) > 4
    for key in keys - {"evolution.scheme"}:
        blank_record(request.overriding({key: values[key]}))
    assert "evolution.scheme" in keys
    orbit = {name: value for name, value in KINDS[kind].items() if name in ("p", "e", "x", "v", "b")}
    blank_record(request_for({"a": 0.5, "scheme": "mode-sum"} | orbit))
    assert ("converge" in recipe.second_opinion) == (kind != "unbound")
