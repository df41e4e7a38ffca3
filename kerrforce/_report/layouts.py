"""What a report holds for each kind of orbit. This is the one place where reports tell the kinds apart."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from kerrforce._analysis.solution import Solution
from kerrforce.source.orbits import CircularOrbit, EccentricOrbit, InclinedOrbit, Orbit, SphericalOrbit, UnboundOrbit

from . import consequences, equatorial_figures, error_figures, passage_figures, summary, torus_figures
from .drawing import Figure
from .summary import TextTable

_ALONG_THE_ORBIT = functools.partial(summary.varying_force, "The force along the orbit")
_TABLES: dict[str, Callable[[Any], TextTable]] = {
    "rates": summary.rates,
    "sums": summary.sums,
    "fluxes": functools.partial(summary.fluxes, "Mean fluxes"),
    "budget": summary.budget,
}


@dataclass(frozen=True, kw_only=True)
class Layout:
    """What a kind of orbit shows, as functions of its own `Solution`. The defaults are for an eccentric orbit."""

    shape: str = "p = {orbit.p:.10g}, e = {orbit.e:.10g}"  # for the title
    lead: tuple[Callable[[Any], TextTable], ...] = ()  # what comes before the force
    force: Callable[[Any, int], TextTable] = _ALONG_THE_ORBIT
    tables: Mapping[str, Callable[[Any], TextTable]] = field(default_factory=lambda: _TABLES)
    figures: Mapping[str, Figure]
    opening: str = (
        "varying"  # the macros of sections.html that give the answer, and that stand in the middle of the page
    )
    section: str = "evolution"
    answer_size: float = 0.88  # of the type in the page's first table
    json: Callable[[Any], dict[str, Any]] = consequences.rates  # what the force does to the orbit
    constants: Callable[[Any], dict[str, float]] = lambda _: {}  # any of that which comes before the orbit in the CSV
    sweep_columns: Callable[[Any], dict[str, float]] = consequences.rate_columns


_ECCENTRIC = Layout(figures=equatorial_figures.FIGURES | error_figures.IF_BOUND)
_INCLINED = Layout(
    force=functools.partial(summary.varying_force, "The force on the torus"),
    figures=torus_figures.FIGURES | error_figures.IF_BOUND,
    section="torus",
)
_LAYOUTS: dict[type[Orbit], Layout] = {
    CircularOrbit: replace(
        _ECCENTRIC,
        shape="circular, r = {orbit.p:.10g}",
        force=summary.constant_force,
        figures=equatorial_figures.IF_CIRCULAR | error_figures.IF_BOUND,
        opening="constant",
        answer_size=1.15,
    ),
    EccentricOrbit: _ECCENTRIC,
    SphericalOrbit: replace(
        _INCLINED,
        shape="spherical, r = {orbit.p:.10g}",
        figures=torus_figures.IF_SPHERICAL | error_figures.IF_BOUND,
        force=_ALONG_THE_ORBIT,
        section="settling",
    ),
    InclinedOrbit: _INCLINED,
    UnboundOrbit: Layout(
        shape="v = {orbit.v:.10g}, b = {orbit.b:.10g}",
        lead=(summary.scattering,),
        tables={name: table for name, table in _TABLES.items() if name != "rates"}
        | {"fluxes": functools.partial(summary.fluxes, "Radiated in all"), "angle_budget": summary.angle_budget},
        figures=passage_figures.FIGURES | error_figures.IF_UNBOUND,
        opening="passage",
        section="angle_errors",
        json=consequences.scattering,
        constants=consequences.angles,
        sweep_columns=consequences.angle_columns,
    ),
}


def layout_of(solution: Solution) -> Layout:
    return _LAYOUTS[type(solution.prograde)]


def title(solution: Solution) -> str:
    orbit = solution.orbit
    sense = f", x = {orbit.x:.10g}" * (orbit.x != 1)
    return f"Scalar self-force: a = {orbit.a:.10g}, {layout_of(solution).shape.format(orbit=orbit)}{sense}"


def tables(solution: Solution) -> dict[str, TextTable]:
    """Return all the tables that follow the force."""
    return {name: table(solution) for name, table in layout_of(solution).tables.items()}


def brief(solution: Solution) -> str:
    """Return a few lines that give the answer."""
    lead = (" = ".join(row) for table in layout_of(solution).lead for row in table(solution).rows)
    return "\n".join([title(solution), *lead, *summary.aligned(summary.at_periapsis(solution)), *solution.notes])
