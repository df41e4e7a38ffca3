"""A rough forecast of a run's time, so that a long one can say so before it starts."""

import logging
import math

from ._settings import Settings
from .solver.evolution import node_steps_per_period
from .solver.mode import Resolution
from .source.orbit import separatrix

log = logging.getLogger("kerrforce")

# Measured on one core of a 2.5 GHz server. They only decide what the warning says.
_SECONDS_PER_NODE_STEP = 4e-8
_SECONDS_PER_PHASE = 0.25  # for the singular field, the tails and the tables of one phase of the source
_LONG = 20.0  # seconds
_WHIRLING = 0.1  # in p; this close to the separatrix, whirling takes most of the steps


def announce_eccentric(settings: Settings, slots: int) -> None:
    """A closer periapsis needs more modes. Most settle in two periods, and the two lowest take ten more."""
    modes = 10 + 40 / settings.orbit.periapsis if settings.m_max is None else settings.m_max + 1
    ladder = settings.ladder()
    all_rungs = 2.5 if len(ladder) > 2 else 1.5  # the time on every rung, over that on the second
    stepping = all_rungs * _stepping(settings, ladder[1], modes, 2 * modes + min(10, 3 * modes))
    _announce(settings, stepping + _SECONDS_PER_PHASE * settings.phases, min(slots, round(modes)))


def announce_circular(settings: Settings, resolution: Resolution, modes: int, slots: int) -> None:
    """Before the modes are evolved. Most settle in half a turn, and m = 1 takes five."""
    problem = settings.problem()
    periods = 4 * modes / problem.samples if problem.brief else modes / 2 + (5 if modes > 1 else 0)
    _announce(settings, _stepping(settings, resolution, modes, periods), min(slots, modes))


def _stepping(settings: Settings, resolution: Resolution, modes: float, periods: float) -> float:
    if settings.duration:
        periods = modes * settings.duration / settings.orbit.period
    return _SECONDS_PER_NODE_STEP * periods * node_steps_per_period(settings.problem(), resolution)


def _announce(settings: Settings, seconds: float, cores: int) -> None:
    if seconds / cores > _LONG:
        minutes = math.ceil(seconds / cores / 60)
        log.warning(
            "This run is long: roughly %s in all, on %s. %s",
            f"{minutes} min" if minutes < 120 else f"{minutes / 60:.0f} hours",
            f"{cores} cores" if cores > 1 else "one core",
            _quicker(settings),
        )


def _quicker(settings: Settings) -> str:
    orbit = settings.orbit
    if orbit.circular and settings.start == "ramp":
        return 'A steady start is far quicker: set evolution.start = "steady" and evolution.duration = 0.'
    if orbit.circular:
        return "The steady solution needs no steps: set evolution.duration = 0."
    if settings.duration:
        return "It may be quicker to leave out evolution.duration, so that each mode stops once it has settled."
    remedy = "a coarser grid" if settings.n_r else "a looser accuracy.tolerance"
    if (margin := orbit.p - separatrix(orbit.a, orbit.e)) < _WHIRLING:
        return f"The orbit whirls, at {margin:.2g} from the separatrix. A larger p is quicker, and so is {remedy}."
    return f"It is quicker with {remedy}, or a lower modes.m_max."
