import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import rows

import kerrforce
from kerrforce.source.orbits import UnboundOrbit

ORBIT = ("--a", 0.5, "--p", 10, "--e", 0.2)


@pytest.mark.parametrize(("table", "tolerance"), [("l_mode", 1e-11), ("l_mode_eccentric", 1e-6)])
def test_l_mode_parameters(table, tolerance):
    known = {}
    for row in rows(table):
        point = {name: row[name] for name in ("a", "E", "L", "r", "rdot")}
        key = (row["field"], *point.values())
        known[key] = known.get(key) or kerrforce.parameters(row["field"], order=2, **point)
        value = known[key][row["quantity"]][row["order"]] * (row["side"] if row["order"] == -1 else 1)
        assert_allclose(value, row["value"], rtol=tolerance, atol=0 if row["value"] else 1e-16)


@pytest.mark.parametrize("row", rows("m_mode"))
def test_m_mode_parameters(row):
    found = kerrforce.parameters(row["field"], "m", 4, a=row["a"], p=row["r"])
    assert_allclose(found[row["quantity"]][row["order"]], row["value"], rtol=1e-11)


@pytest.mark.parametrize("field", ["scalar", "electromagnetic", "gravitational"])
def test_m_mode_parameters_are_continuous_as_e_vanishes(field):
    circular, nearly = (kerrforce.parameters(field, "m", 10, a=0.6, p=7, e=e, chi=1) for e in (0, 1e-13))
    for name, orders in circular.items():
        assert_allclose(list(nearly[name].values()), list(orders.values()), rtol=1e-9, atol=1e-10)


def test_arrays_of_points_and_the_command(cli):
    along = kerrforce.parameters("gravitational", order=2, a=0.5, p=10, e=0.2, chi=np.pi / 2 * np.arange(4))
    options = "params", "--field", "gravitational", "--order", 2, *ORBIT
    one = cli(*options, "--chi", np.pi / 2, "--json").json["parameters"]
    assert list(one) == ["F^t", "F^r", "F^phi", "H"]
    assert one["F^r"] == pytest.approx({str(n): values[1] for n, values in along["F^r"].items()}, rel=1e-13, abs=0)
    assert_allclose(cli(*options, "--points", 4, "--json").json["parameters"]["H"]["2"], along["H"][2], rtol=1e-13)
    assert cli(*options, "--points", 4, "--csv").out.startswith("chi,order,F^t,F^r,F^phi,H\n0.0,-1,")
    assert f"{along['H'][2][0]:.13e}" in cli(*options).out


def test_rounded_constants_are_accepted():
    typed = kerrforce.parameters(order=0, a=0, E=0.9562, L=3.780, r=10, rdot=0)
    assert_allclose(typed["F_r"][0], kerrforce.parameters(order=0, a=0, p=10)["F_r"][0], rtol=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((*ORBIT, "--order", 14), "order = 14 cannot be used. Choose an even order from 0 to 12"),
        ((*ORBIT, "--field", "spinor"), "scalar, electromagnetic, gravitational"),
        ((*ORBIT, "--x", 0.5, "--basis", "m"), "equatorial"),
        ((*ORBIT, "--E", 1), "E does not go with the rest"),
        ((*ORBIT, "--chi", "nan"), "chi = nan"),
        (("--a", 0, "--p", 10, "--x", 0, "--psi", 0), "on the axis"),
        (("--a", 0.5, "--E", 0.955492, "--L", 3.59656, "--r", 8.5, "--rdot", 0.05), "need |rdot| = 0.02451"),
        (("--a", 0, "--E", 0.9, "--L", 3.8, "--r", 10), "never reach it"),
    ],
)
def test_bad_input(cli, options, message):
    done = cli("params", *options)
    assert done.status == 2
    assert message in done.err


@pytest.mark.parametrize(
    ("field", "name", "value"),
    [
        ("electromagnetic", "F_r", 8.6298973550923e-2),
        ("gravitational", "F^r", -7.9746357875413e-2),
        ("gravitational", "H", 2.8842361236243),
    ],
)
def test_fourth_order_against_the_toolkit(field, name, value):
    """The values are from RegularizationParameters, of the Black Hole Perturbation Toolkit (bhptoolkit.org)."""
    E, L, r = 0.96, 3.8, 7.5
    rdot = np.sqrt(E * E - (1 - 2 / r) * (1 + L * L / r**2))
    assert_allclose(kerrforce.parameters(field, "l", 4, a=0, E=E, L=L, r=r, rdot=rdot)[name][4], value, rtol=1e-12)


def test_an_unbound_orbit_by_its_elements_or_by_its_velocity(cli):
    orbit = UnboundOrbit(0.5, 0.3, 20)
    found = cli("params", "--a", 0.5, "--v", 0.3, "--b", 20, "--points", 3, "--order", 2, "--json").json
    assert_allclose(found["chi"], np.arccos(-1 / orbit.e) * np.array([-0.5, 0, 0.5]), atol=1e-15)
    now = orbit.motion(orbit.anomaly_at(found["chi"][0]))
    expected = kerrforce.parameters(order=2, a=0.5, E=orbit.E, L=orbit.L, r=now.r, rdot=now.r_dot / now.proper_dot)
    assert_allclose(found["parameters"]["F_r"]["2"][0], expected["F_r"][2], rtol=1e-9)
