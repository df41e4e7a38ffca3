"""A result in words and rounded numbers, for the terminal and the report alike."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

from .solver.mode import QUANTITIES

if TYPE_CHECKING:
    from ._result import Result


SYMBOLS = dict(zip(QUANTITIES, (r"\Phi^R", "F_t", "F_r", r"F_\varphi"), strict=True))


class Table(NamedTuple):
    caption: str
    header: list[str]
    rows: list[list[str]]


def _rounded(value: float, error: float) -> tuple[str, str, str]:
    """Two digits of the error, rounded up, the value to the same place, and their common power of ten."""
    if not (0 < error < math.inf and math.isfinite(value)):
        return f"{value:.6e}", f"{error:g}", ""
    place = math.floor(math.log10(error)) - 1
    power = math.floor(math.log10(max(abs(value), error)))
    digits, rounded_up = power - place, math.ceil(error / 10.0**place - 1e-9) * 10.0 ** (place - power)
    return f"{value / 10.0**power:z.{digits}f}", f"{rounded_up:.{digits}f}", f"e{power:+03d}"


def with_error(value: float, error: float) -> str:
    """As in (-7.4912 ± 0.0010)e-06."""
    return "({} ± {}){}".format(*_rounded(value, error))


def title(result: Result) -> str:
    orbit = result.orbit
    shape = f"p = {orbit.p:.10g}, e = {orbit.e:.10g}" if orbit.e else f"circular, r = {orbit.p:.10g}"
    return f"Scalar self-force: a = {orbit.a:.10g}, {shape}{', x = -1' if orbit.x < 0 else ''}"


def headline(result: Result) -> dict[str, str]:
    """The answer at periapsis."""
    return {name: with_error(getattr(result, name)[0], getattr(result.error, name)) for name in QUANTITIES}


def answer(result: Result, rows: int = 16) -> Table:
    if not result.orbit.e:
        return Table("The force", ["quantity", "value"], [list(row) for row in headline(result).items()])
    lines = []
    for i in range(0, len(result.chi), len(result.chi) // rows):
        parts = (_rounded(getattr(result, name)[i], getattr(result.error, name)) for name in QUANTITIES)
        lines.append([f"{result.chi[i] / math.pi:g}", f"{result.r[i]:.4f}", *(v + power for v, _, power in parts)])
    lines.append(["error", "", *("± " + "".join(_rounded(error, error)[1:]) for error in result.error)])
    return Table("The force along the orbit", ["chi/pi", "r", *QUANTITIES], lines)


def sums(result: Result) -> Table:
    rows = [
        [f"through [{last}]" if last else "none", *(f"{values[0]:.9e}" for values in total)]
        for last, total in result.partial_sums.items()
    ]
    where = ", at periapsis" if result.orbit.e else ""
    return Table(
        f"The sum over m <= {result.m_max} with puncture order {result.order}{where}",
        ["tails", *QUANTITIES],
        rows,
    )


def fluxes(result: Result) -> Table:
    columns = []
    for i, (local, radiated, _) in enumerate(result.balance.values()):
        ends = [with_error(result.flux[2 * i + end], result.flux_error[2 * i + end]) for end in (1, 0)]
        mismatch = f"{local / radiated - 1:.1e}" if radiated else "no waves"
        columns.append([*ends, f"{radiated:.9e}", f"{local:.9e}", mismatch])
    labels = "to infinity", "into the horizon", "both", "from the force", "relative mismatch"
    return Table(
        "Mean fluxes",
        ["", "energy", "angular momentum"],
        [list(r) for r in zip(labels, *columns, strict=True)],
    )


def budget(result: Result) -> Table:
    parts = result.budget | {"total": result.error}
    rows = [[name.replace("_", " "), *(f"{error:.1e}" for error in part)] for name, part in parts.items()]
    return Table("Absolute errors", ["from", *QUANTITIES], rows)
