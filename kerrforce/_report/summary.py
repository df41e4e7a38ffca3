"""A result in words and rounded numbers, for the terminal and the report alike."""

from __future__ import annotations

import dataclasses
import math
from typing import NamedTuple

from kerrforce._analysis.effects import RATES, Effects
from kerrforce._analysis.solution import Solution
from kerrforce._analysis.values import Scattering
from kerrforce.solver.mode import WITH_THETA

SYMBOLS = dict(zip(WITH_THETA, (r"\Phi^R", "F_t", "F_r", r"F_\varphi", r"F_\theta"), strict=True))
_PARTS = "conservative", "dissipative"
_ROWS = 16  # of the force along the orbit
_RADIAL_PHASES_SHOWN = 4  # of a torus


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
    sense = "" if solution.orbit.x == 1 else f", x = {solution.orbit.x:.10g}"
    return f"Scalar self-force: a = {solution.orbit.a:.10g}, {solution.worldline.description}{sense}"


def _at_periapsis(solution: Solution) -> dict[str, str]:
    values = map(with_error, solution.force[solution.periapsis], solution.error)
    return dict(zip(solution.quantities, values, strict=True))


def aligned(values: dict[str, str]) -> list[str]:
    width = max(map(len, values))
    return [f"{name:>{width}} = {text}" for name, text in values.items()]


def brief(solution: Solution) -> str:
    values = aligned(_at_periapsis(solution))
    angles = map(" = ".join, scattering(solution.scattering).rows) if solution.scattering else ()
    return "\n".join([title(solution), *angles, *values, *solution.notes])


def answer(solution: Solution, rows: int = _ROWS) -> Table:
    if not solution.varies:
        return Table("The force", ["quantity", "value"], [list(row) for row in _at_periapsis(solution).items()])
    lines = []
    for place, labels in _highlights(solution, rows):
        values = (value + power for value, _, power in map(_rounded, solution.force[place], solution.error))
        lines.append([*labels, *values])
    header = ["chi/pi", "r"] if solution.worldline.planar else ["chi/pi", "psi/pi"]
    lines.append(["error", "", *("± " + "".join(_rounded(error, error)[1:]) for error in solution.error)])
    caption = "The force along the orbit" if solution.worldline.planar else "The force on the torus"
    return Table(caption, [*header, *solution.quantities], lines)


def _highlights(solution: Solution, rows: int) -> list[tuple[int | tuple[int, int], list[str]]]:
    """Some places among the phases, with their labels. The second half of psi mirrors the first, and is left out."""
    chi = solution.chi / math.pi
    if (psi := solution.phases.get("psi")) is None:
        return [(i, [f"{chi[i]:g}", f"{solution.r[i]:.4f}"]) for i in solution.highlights(rows)]
    along_chi = solution.highlights(_RADIAL_PHASES_SHOWN)
    for_each_chi = min(_ROWS // 2, rows // len(along_chi))
    along_psi = range(0, len(psi) // 2, len(psi) // (2 * for_each_chi))
    return [((i, j), [f"{chi[i]:g}", f"{psi[j] / math.pi:g}"]) for i in along_chi for j in along_psi]


def sums(solution: Solution) -> Table:
    rows = [
        [f"through [{last}]" if last else "none", *(f"{values[solution.periapsis]:.9e}" for values in total)]
        for last, total in solution.partial_sums.items()
    ]
    where = ", at chi = psi = 0" if "psi" in solution.phases else ", at periapsis" if solution.varies else ""
    return Table(
        f"The sum over m <= {solution.m_max} with puncture order {solution.settings.order}{where}",
        ["tails", *solution.quantities],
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
    return Table("Absolute errors", ["from", *solution.quantities], rows)


def rates(effects: Effects) -> Table:
    means = ((name, f"mean_{name}_rate") for name in RATES)
    rows = [[f"d{name}/dt", with_error(getattr(effects, key), getattr(effects.error, key))] for name, key in means]
    return Table("Mean rates over the torus, in q^2/mu", ["rate", "value"], rows)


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
    return common if solution.worldline.planar else common | {"rates": rates(solution.effects)}
