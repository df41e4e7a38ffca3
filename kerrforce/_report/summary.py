"""A result in words and rounded numbers, for the terminal and the report alike."""

from __future__ import annotations

import dataclasses
import math
from typing import NamedTuple

from kerrforce._analysis.solution import Solution
from kerrforce._analysis.values import Scattering
from kerrforce.solver.mode import QUANTITIES

SYMBOLS = dict(zip(QUANTITIES, (r"\Phi^R", "F_t", "F_r", r"F_\varphi"), strict=True))
_PARTS = "conservative", "dissipative"


class Table(NamedTuple):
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
    """As in (-7.4912 ± 0.0010)e-06."""
    return "({} ± {}){}".format(*_rounded(value, error))


def title(solution: Solution) -> str:
    sense = ", x = -1" if solution.orbit.x < 0 else ""
    return f"Scalar self-force: a = {solution.orbit.a:.10g}, {solution.worldline.description}{sense}"


def _at_periapsis(solution: Solution) -> dict[str, str]:
    return dict(zip(QUANTITIES, map(with_error, solution.force[solution.periapsis], solution.error), strict=True))


def brief(solution: Solution) -> str:
    values = (f"{name:>5} = {text}" for name, text in _at_periapsis(solution).items())
    angles = map(" = ".join, scattering(solution.scattering).rows) if solution.scattering else ()
    return "\n".join([title(solution), *angles, *values, *solution.notes])


def answer(solution: Solution, rows: int = 16) -> Table:
    if not solution.varies:
        return Table("The force", ["quantity", "value"], [list(row) for row in _at_periapsis(solution).items()])
    lines = []
    for i in solution.highlights(rows):
        values = (value + power for value, _, power in map(_rounded, solution.force[i], solution.error))
        lines.append([f"{solution.chi[i] / math.pi:g}", f"{solution.r[i]:.4f}", *values])
    lines.append(["error", "", *("± " + "".join(_rounded(error, error)[1:]) for error in solution.error)])
    return Table("The force along the orbit", ["chi/pi", "r", *QUANTITIES], lines)


def sums(solution: Solution) -> Table:
    rows = [
        [f"through [{last}]" if last else "none", *(f"{values[solution.periapsis]:.9e}" for values in total)]
        for last, total in solution.partial_sums.items()
    ]
    where = ", at periapsis" if solution.varies else ""
    return Table(
        f"The sum over m <= {solution.m_max} with puncture order {solution.settings.order}{where}",
        ["tails", *QUANTITIES],
        rows,
    )


def fluxes(solution: Solution) -> Table:
    columns = []
    for i, (local, radiated, _) in enumerate(solution.balance.values()):
        ends = [with_error(solution.flux[2 * i + end], solution.flux_error[2 * i + end]) for end in (1, 0)]
        mismatch = f"{local / radiated - 1:.1e}" if radiated else "no waves"
        columns.append([*ends, f"{radiated:.9e}", f"{local:.9e}", mismatch])
    labels = "to infinity", "into the horizon", "both", "from the force", "relative mismatch"
    return Table(
        "Radiated in all" if solution.scattering else "Mean fluxes",
        ["", "energy", "angular momentum"],
        [list(r) for r in zip(labels, *columns, strict=True)],
    )


def budget(solution: Solution) -> Table:
    parts = solution.errors | {"total": solution.error}
    rows = [[name.replace("_", " "), *(f"{error:.1e}" for error in part)] for name, part in parts.items()]
    return Table("Absolute errors", ["from", *QUANTITIES], rows)


def scattering(found: Scattering) -> Table:
    rows = [[part, with_error(getattr(found, part), getattr(found.error, part))] for part in _PARTS]
    caption = "The scattering angle, and its corrections in q^2/(mu M)"
    return Table(caption, ["part", "radians"], [["geodesic", f"{found.angle:.10f}"], *rows])


def _angle_budget(found: Scattering) -> Table:
    parts = found.budget | {"total": dataclasses.asdict(found.error)}
    rows = [[name.replace("_", " "), *(f"{errors[part]:.1e}" for part in _PARTS)] for name, errors in parts.items()]
    return Table("Absolute errors of the corrections", ["from", *_PARTS], rows)


def tables(solution: Solution) -> dict[str, Table]:
    """All that follow the answer."""
    common = {"sums": sums(solution), "fluxes": fluxes(solution), "budget": budget(solution)}
    if found := solution.scattering:
        return common | {"angle_budget": _angle_budget(found), "scattering": scattering(found)}
    return common
