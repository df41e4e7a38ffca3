"""One mode's equations on one grid, with the way that they start. Every stepper solves these."""

import functools

import numpy as np
from scipy.special import erfc

from kerrforce.source.arrays import Array
from kerrforce.source.stopping import Stop, never

from .grid import Resolution
from .mode import folding
from .operator import Operator
from .tables import Source
from .timeline import Timeline

# The ramp is an error function, ten of its widths long, so it starts and ends at 1e-12. In units of the orbit's
# size its width is _SHORTEST_RAMP + _RAMP_FOR_LOW_M/(m + 1): waves of high m leave quickly and ring little.
# Both are empirical; a shorter ramp leaves more to settle.
_RAMP_WIDTHS = 10
_SHORTEST_RAMP, _RAMP_FOR_LOW_M = 0.3, 2.0
_RAMP_FELT = 0.8  # of its length, after which a mode may be judged to have settled


class Equations:
    """`operator` and `forcing` are tabulated at uniform readings of the clock."""

    def __init__(self, source: Source, timeline: Timeline, m: int, resolution: Resolution, stop: Stop = never) -> None:
        self.source, self.timeline, self.m = source, timeline, m
        self.grid = source.grid(resolution)
        self.tube = source.worldtube(resolution, m, stop)
        self.operator = Operator(source.chart, self.grid, source.motion(source.tabulated), m)
        self.forcing = self.tube.forcing(self.operator)
        self._ramp_width = source.worldline.size * (_SHORTEST_RAMP + _RAMP_FOR_LOW_M / (m + 1))
        if duration := timeline.schedule.duration:  # the ramp takes half of it at most
            self._ramp_width = min(self._ramp_width, duration / (2 * _RAMP_WIDTHS))

    @functools.cached_property
    def _start(self) -> tuple[Array, float]:
        """The first field, and the share of the forcing that holds it steady."""
        field: Array = np.zeros((2, self.grid.n_theta, self.grid.n_r + 1), complex)
        if self.m and not self.timeline.schedule.steady_start:
            return field, 0.0
        worldline = self.source.worldline
        entry = int(worldline.start / (2 * np.pi) * self.source.tabulated)
        field[1, self.tube.rows, self.tube.columns] = self.forcing[1, entry]
        field = self.operator.steady_state(field[1], entry)
        if worldline.stationary:
            return field, 1.0
        # The monopole conserves a Newman-Penrose constant. Unless it starts with the orbit's mean charge, it
        # creeps in as 1/tau^2.
        charge = self.grid.polar_weights @ field[0, :, -1].real
        share = worldline.mean_redshift / charge
        return share * field, share

    @property
    def first_field(self) -> Array:
        return self._start[0]

    @property
    def ramp_felt_until(self) -> float:
        return 0 if self._start[1] == 1 else _RAMP_FELT * _RAMP_WIDTHS * self._ramp_width

    def ramp_is_over(self, tau: float) -> bool:
        return tau > (_RAMP_WIDTHS + 1) * self._ramp_width

    def drive(self, tau: Array) -> Array:
        """The share of the forcing that is on at these times."""
        still_off = erfc(tau / self._ramp_width - _RAMP_WIDTHS / 2) / 2
        return np.asarray(1 - (1 - self._start[1]) * still_off)

    def table_error(self) -> Array:
        """The harmonics that the table lacks are smaller than its last, and vary at about the same frequency."""
        source, m, now = self.source, self.m, self.timeline.motion
        Phi = folding(m) * self.tube.missed(m, source.clock_error) / now.r
        frequency = m * abs(now.phi_dot) + source.phases / 2 * now.chi_dot
        tortoise = (now.r**2 + source.chart.a**2) / source.chart.metric(now.r).rr
        wavenumber = frequency * tortoise + (m + 1) / now.r
        return np.asarray(np.max([Phi, frequency * Phi, wavenumber * Phi, m * Phi], axis=1))
