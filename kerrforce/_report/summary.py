"""A result in words and rounded numbers, for the terminal and the report alike."""

import dataclasses
import math
from typing import NamedTuple

from kerrforce._analysis.passage import Unbound
from kerrforce._analysis.solution import Solution
from kerrforce.source.arrays import Array
from kerrforce.source.orbits.actions import RATES
from kerrforce.source.orbits.base import QUANTITIES

SYMBOLS = dict(zip(QUANTITIES, (r"\Phi^R", "F_t", "F_r", r"F_\varphi", r"F_\theta"), strict=True))
_PARTS = "conservative", "dissipative"


class TextTable(NamedTuple):
    caption: str
    header: list[str]
    rows: list[list[str]]


def _rounded(value: float, error: float) -> tuple[str, str, str]:
    """Two digits of the error, rounded up, the value to the same place, and their common power of ten."""
    if not (0 < error < math.inf and math.isfinite(value)):
        return f"{value:.6e}", f"{error:g}", ""
    place = math.floor(math.log10(error)) - 1
    units = math.ceil(round(error / 10.0**place, 9))  # the division's own rounding must not add one
    if units == 100:
        place, units = place + 1, 10
    power = max(math.floor(math.log10(max(abs(value), error))), place + 1)
    digits = power - place
    rounded_up = units * 10.0**-digits
    return f"{value / 10.0**power:z.{digits}f}", f"{rounded_up:.{digits}f}", f"e{power:+03d}"


def with_error(value: float, error: float) -> str:
    """Return a text such as (-7.4912 ± 0.0010)e-06. What vanishes by symmetry is a plain 0."""
    if value == error == 0:
        return "0"
    return "({} ± {}){}".format(*_rounded(value, error))


def at_the_origin(phases: dict[str, Array]) -> str:
    """Return the words that say at which phases a single value is given. A circular orbit needs none."""
    return ", at chi = psi = 0" if "psi" in phases else ", at periapsis" * (len(phases["chi"]) > 1)


def at_periapsis(solution: Solution) -> dict[str, str]:
    values = map(with_error, solution.force[solution.mesh.periapsis], solution.error)
    return dict(zip(solution.quantities, values, strict=True))


def aligned(values: dict[str, str]) -> list[str]:
    width = max(map(len, values))
    return [f"{name:>{width}} = {text}" for name, text in values.items()]


def constant_force(solution: Solution, rows: int) -> TextTable:
    """Return the force of a circular orbit."""
    return TextTable("The force", ["quantity", "value"], [list(row) for row in at_periapsis(solution).items()])


def varying_force(caption: str, solution: Solution, rows: int) -> TextTable:
    """Return the force at about this many places."""
    lines = []
    for place, labels in solution.mesh.highlights(rows).items():
        values = (value + power for value, _, power in map(_rounded, solution.force[place], solution.error))
        lines.append([*labels, *values])
    lines.append(["error", "", *("± " + "".join(_rounded(error, error)[1:]) for error in solution.error)])
    return TextTable(caption, [*solution.mesh.columns, *solution.quantities], lines)


def sums(solution: Solution) -> TextTable:
    rows = [
        [f"through [{last}]" if last else "none", *(f"{values[solution.mesh.periapsis]:.9e}" for values in total)]
        for last, total in solution.partial_sums.items()
    ]
    where, order = at_the_origin(solution.mesh.phases), solution.outcome.order
    puncture = f" with puncture order {order}" if order else ""
    caption = f"The sum over {solution.outcome.modes.index} <= {solution.m_max}{puncture}{where}"
    return TextTable(caption, ["tails", *solution.quantities], rows)


def fluxes(caption: str, solution: Solution) -> TextTable:
    columns = []
    for i, (local, radiated, _) in enumerate(solution.balance.values()):
        ends = [with_error(solution.flux[2 * i + end], solution.flux_error[2 * i + end]) for end in (1, 0)]
        mismatch = f"{local / radiated - 1:.1e}" if radiated else "no waves"
        columns.append([*ends, f"{radiated:.9e}", f"{local:.9e}", mismatch])
    labels = "to infinity", "into the horizon", "both", "from the force", "relative mismatch"
    return TextTable(
        caption, ["", "energy", "angular momentum"], [list(row) for row in zip(labels, *columns, strict=True)]
    )


def budget(solution: Solution) -> TextTable:
    parts = solution.errors | {"total": solution.error}
    rows = [[name.replace("_", " "), *(f"{error:.1e}" for error in part)] for name, part in parts.items()]
    return TextTable("Absolute errors", ["from", *solution.quantities], rows)


def rates(solution: Solution) -> TextTable:
    """Return the mean rates, but for those that vanish on a circular or an equatorial orbit."""
    orbit, effects = solution.prograde, solution.effects
    changes = {"e": orbit.e, "Q": orbit.tilt, "x": orbit.tilt}
    means = ((name, f"mean_{name}_rate") for name in RATES if changes.get(name, True))
    rows = [[f"d{name}/dt", with_error(getattr(effects, key), getattr(effects.error, key))] for name, key in means]
    return TextTable("Mean rates, in q^2/(mu M)", ["rate", "value"], rows)


def scattering(solution: Unbound) -> TextTable:
    found = solution.scattering
    rows = [[part, with_error(getattr(found, part), getattr(found.error, part))] for part in _PARTS]
    caption = "The scattering angle, and its corrections in q^2/(mu M)"
    return TextTable(caption, ["part", "radians"], [["geodesic", f"{found.angle:.10f}"], *rows])


def angle_budget(solution: Unbound) -> TextTable:
    parts = solution.scattering.budget | {"total": dataclasses.asdict(solution.scattering.error)}
    rows = [[name.replace("_", " "), *(f"{errors[part]:.1e}" for part in _PARTS)] for name, errors in parts.items()]
    return TextTable("Absolute errors of the corrections", ["from", *_PARTS], rows)
