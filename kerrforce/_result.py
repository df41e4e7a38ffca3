"""The outcome of a run, in the user's own convention."""

from __future__ import annotations

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _effects, _waves
from ._budget import REMEDIES, Budget
from ._record import Record
from .solver.mode import FLUXES, QUANTITIES, Mode
from .source import fourier
from .source.common import Array, InputError, Unfinished
from .source.orbit import uniform_phases

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes

Value = TypeVar("Value")


class Force(NamedTuple, Generic[Value]):
    """The regular field and its gradient: Boyer-Lindquist components, index down."""

    Phi: Value
    F_t: Value
    F_r: Value
    F_phi: Value


class Flux(NamedTuple):
    """Mean losses per unit t."""

    energy_horizon: float
    energy_infinity: float
    angular_momentum_horizon: float
    angular_momentum_infinity: float


class Balance(NamedTuple):
    """A mean loss per unit t, found from the force and from the waves."""

    local: float
    radiated: float
    error: float


@dataclass(frozen=True)
class Geodesic:
    """E = -u_t and L = u_phi. `period` is the radial period in t, or the orbital one if e = 0."""

    a: float
    p: float
    e: float
    x: float
    E: float
    L: float
    period: float
    omega_phi: float


def _floats(values: Array) -> Force[float]:
    return Force(*map(float, values))


class Result:
    """The self-force along an orbit, with its errors. `kerrforce.run` and `kerrforce.load` make one."""

    def __init__(self, record: Record, tail: int | None = None, m_max: int | None = None) -> None:
        if not isinstance(record, Record):
            raise InputError("A Result is not made directly. Call kerrforce.run or kerrforce.load.")
        self._record, self._settings, self._orbit = record, record.settings, record.settings.orbit
        self._modes = _usable_modes(record, m_max)
        tail = None if tail is None else _stored_tail(record, tail)
        ladders = [record.tracks[mode.m].rungs for mode in self._modes]
        evolved = [mode.last_cycle() for mode in self._modes]
        self._budget = budget = Budget(record, ladders, self._settings.tail if tail is None else tail, evolved)
        a, p, e, x = self._settings.a, self._settings.p, self._settings.e, self._settings.x
        self._mirror = np.array([1, 1, 1, x])
        self._fine = budget.force * self._mirror + 0.0  # on enough phases to interpolate
        self._shown = slice(None, None, len(self._fine) // record.shown_phases(self._modes))
        self._force = self._fine[self._shown]

        self.name, self.partial = record.name, not record.complete
        self.order, self.tail, self.m_max = self._settings.order, budget.tail, len(self._modes) - 1
        orbit = self._orbit
        self.orbit = Geodesic(a, p, e, x, orbit.E, x * orbit.L, orbit.period, x * orbit.omega_phi)
        self.chi = uniform_phases(len(self._force))
        self._motion = orbit.motion(self.chi)
        self.t, self.r = orbit.elapsed(self.chi)[0], self._motion.r
        self.Phi, self.F_t, self.F_r, self.F_phi = self._force.T.copy()
        self.modes = np.rec.fromarrays(
            np.moveaxis(budget.sum.modes[:, self._shown] * self._mirror, -1, 0), [(name, float) for name in QUANTITIES]
        )

        self.budget = {name: _floats(part) for name, part in budget.parts.items()}
        self.error = _floats(np.sum(list(self.budget.values()), axis=0))
        self.flux = Flux(*map(float, sum(mode.mean_flux() for mode in self._modes) * np.array([1, 1, x, x])))
        self.flux_error = Flux(*map(float, budget.flux_error(self._modes)))

    @property
    def relative_error(self) -> float:
        """The largest error, as a fraction of its quantity's largest magnitude on the orbit."""
        return float((self.error / self._budget.scale).max())

    @property
    def partial_sums(self) -> dict[int, Force[Array]]:
        """The sum with no tails (0), and after each tail that the puncture has."""
        lasts = [0, *range(self.order + 2, self.tail + 1, 2)]
        return {last: Force(*(self._budget.sum.total(last)[self._shown] * self._mirror).T) for last in lasts}

    @property
    def balance(self) -> dict[str, Balance]:
        """The mean losses of energy and of angular momentum."""
        redshift = self._orbit.motion(uniform_phases(len(self._fine))).proper_dot
        _, F_t, _, F_phi = self._orbit.mean(self._fine * redshift[:, None])
        losses = {"energy": (F_t, self.error.F_t), "angular_momentum": (-F_phi, self.error.F_phi)}
        found = {}
        for i, (name, (loss, error)) in enumerate(losses.items()):
            ends = slice(2 * i, 2 * i + 2)
            errors = error * self._orbit.mean_redshift + sum(list(self.flux_error)[ends])
            found[name] = Balance(float(loss), sum(list(self.flux)[ends]), errors)
        return found

    def _part(self, sign: int) -> Force[Array]:
        reversed_in_time = np.roll(self._force[::-1], 1, axis=0) * [1, -1, 1, -1]
        return Force(*((self._force + sign * reversed_in_time) / 2).T)

    @property
    def conservative(self) -> Force[Array]:
        """The part that is unchanged when the orbit is run backwards."""
        return self._part(1)

    @property
    def dissipative(self) -> Force[Array]:
        return self._part(-1)

    @functools.cached_property
    def effects(self) -> _effects.Effects:
        """What the force does to the particle."""
        return _effects.effects(self._orbit, self._budget.force, np.array(self.error), self.orbit.x, self._shown)

    def at(self, chi: ArrayLike | None = None, *, t: ArrayLike | None = None) -> Force[Array]:
        """The field and force at any phases, or at any Boyer-Lindquist times since periapsis."""
        if (chi is None) == (t is None):
            raise InputError("Give either chi or t, as in result.at(chi=1.0) or result.at(t=50).")
        phases = self._orbit.phase_at(_arguments.reals(t=t)[0]) if chi is None else _arguments.reals(chi=chi)[0]
        return Force(*np.moveaxis(fourier.interpolate(self._fine, phases), -1, 0))

    def waveform(self, u: ArrayLike, theta: ArrayLike = np.pi / 2, phi: ArrayLike = 0.0) -> Array:
        """r Phi at null infinity, at these retarded times and angles, which broadcast.

        The origins of u and phi lie on the slice through periapsis.
        """
        u, theta, phi = _arguments.reals(u=u, theta=theta, phi=phi)
        return _waves.waveform(self._settings.problem(), self._modes, u, theta, self.orbit.x * phi)

    @property
    def advice(self) -> str:
        """The largest part of the error, and the setting that would shrink it."""
        largest = max(self.budget, key=lambda name: (self.budget[name] / self._budget.scale).max())
        return f"The largest part of the error is from: {largest.replace('_', ' ')}. {REMEDIES[largest]}"

    @property
    def notes(self) -> list[str]:
        """Warnings that should travel with the numbers."""
        notes, tolerance, error = [], self._settings.tolerance, self.relative_error
        if self.partial:
            notes.append(f"This result is partial: the run has not finished, and has modes up to m = {self.m_max}.")
        if not self._orbit.stable:
            notes.append("This circular orbit is unstable: it lies inside the ISCO.")
        if tolerance and error > tolerance:
            notes.append(f"The tolerance {tolerance:g} was not met: the relative error is {error:.1e}. {self.advice}")
        elif error > 2e-3 and not tolerance:
            notes.append(f"This result is coarse: the relative error is {error:.1e}. {self.advice}")
        for name, (local, radiated, allowed) in self.balance.items():
            if abs(local - radiated) > allowed:
                notes.append(
                    f"The {name.replace('_', ' ')} balance is off by {abs(local - radiated):.1e}, where the errors "
                    f"allow {allowed:.1e}. Do not rely on them: check with `kerrforce converge`."
                )
        return notes

    def _columns(self) -> dict[str, Array]:
        columns = {"chi": self.chi, "t": self.t, "r": self.r, **Force(*self._force.T)._asdict()}
        columns |= {f"{name}_error": np.full(len(self.chi), error) for name, error in self.error._asdict().items()}
        for label, part in ("conservative", self.conservative), ("dissipative", self.dissipative):
            columns |= {f"{name}_{label}": values for name, values in part._asdict().items()}
        for last, total in self.partial_sums.items():
            columns |= {f"{name}_tail{last}": values for name, values in total._asdict().items()}
        return columns

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""

        def lists(force: Force[Array]) -> dict[str, list[float]]:
            return {name: values.tolist() for name, values in force._asdict().items()}

        def rates(effects: _effects.EffectValues) -> dict[str, float | None]:
            means = {name: getattr(effects, f"mean_{name}_rate", 0.0) for name in "ELQpex"}
            return {name: mean if math.isfinite(mean) else None for name, mean in means.items()}

        return {
            "orbit": dataclasses.asdict(self.orbit),
            **{name: getattr(self, name).tolist() for name in ("chi", "t", "r", *QUANTITIES)},
            "error": self.error._asdict(),
            "budget": {name: part._asdict() for name, part in self.budget.items()},
            "flux": self.flux._asdict(),
            "flux_error": self.flux_error._asdict(),
            "balance": {name: balance._asdict() for name, balance in self.balance.items()},
            "rates": rates(self.effects) | {"error": rates(self.effects.error)},
            "conservative": lists(self.conservative),
            "dissipative": lists(self.dissipative),
            "partial_sums": {str(last): lists(total) for last, total in self.partial_sums.items()},
            **{name: getattr(self, name) for name in ("order", "tail", "m_max", "partial", "notes")},
            "versions": list(self._record.versions),
        }

    def to_xarray(self) -> xarray.Dataset:
        """The columns of selfforce.csv against chi, and the modes against m and chi."""
        import xarray

        columns = {name: ("chi", values) for name, values in self._columns().items()}
        coordinates = {name: columns.pop(name) for name in ("chi", "t", "r")}
        modes = {f"{name}_modes": (("m", "chi"), self.modes[name]) for name in QUANTITIES}
        attributes = dataclasses.asdict(self.orbit) | dict(zip(FLUXES, self.flux, strict=True))
        return xarray.Dataset({**columns, **modes}, {**coordinates, "m": np.arange(self.m_max + 1)}, attributes)

    def plot(self, figure: str = "force", ax: Axes | None = None) -> Axes:
        """Draw one of the report's figures, on the given axes or on new ones."""
        from . import _figures

        return _figures.draw(self, figure, ax)

    def __repr__(self) -> str:
        from ._summary import headline, title

        return "\n".join([title(self), *(f"{name:>5} = {text}" for name, text in headline(self).items()), *self.notes])

    def _repr_html_(self) -> str:
        from ._report import card

        return card(self)


def _usable_modes(record: Record, m_max: int | None) -> list[Mode]:
    """The modes from m = 0 up that have an error estimate."""
    modes: list[Mode] = []
    while (track := record.tracks.get(len(modes))) and track.mode and len(track.rungs) > 1:
        modes.append(track.mode)
    if not modes or np.isnan(record.tails).any():
        raise Unfinished("The run is too young to give even a partial result. Let it go on, or run it again.")
    if m_max is None:
        return modes
    remedy = f"It is not stored: choose from 0 to {len(modes) - 1}, or run again with a larger modes.m_max"
    return modes[: _arguments.whole("m_max", m_max, range(len(modes)), remedy) + 1]


def _stored_tail(record: Record, tail: int) -> int:
    last = 2 * len(record.tails)
    remedy = f"It is not stored: choose an even number from 0 to {last}"
    return _arguments.whole("tail", tail, range(0, last + 1, 2), remedy)
