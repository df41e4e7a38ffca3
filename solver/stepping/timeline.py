"""When a mode is sampled, and how far its record is from repeating.

Samples are uniform on the sampling's clock. Sample 0 is at its start, at tau = 0.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.kerr import Chart
from kerrforce.source.orbits.base import Motion
from kerrforce.source.sampling import Sampling
from kerrforce.source.sampling.fourier import uniform_phases

_MOST_PERIODS, _LONGEST = 48, 8000.0  # a mode that will not settle stops once it has passed both
_CHECKS_PER_TURN = 8  # of whether a mode has settled: more would stop it sooner, and cost more than they save
_LONG_RECORD = 256  # samples; with no checks due, a record is extended less often as it grows past this
_STEADY_WINDOW = 4  # samples that show whether a stationary field has stopped changing


@dataclass(frozen=True, kw_only=True)
class Schedule:
    samples: int  # how often the field is recorded while the clock advances by 2 pi
    brief: bool = False  # whether the field starts settled, so that a few samples are enough to show that it holds
    duration: float | None = None  # with None, a mode runs until it has settled
    snapshot_interval: float | None = None


class Timeline:
    """`cycle` is the number of samples after which the settled field repeats, and `last` the latest to be taken."""

    def __init__(self, sampling: Sampling, chart: Chart, schedule: Schedule) -> None:
        clock = sampling.clock
        self.sampling, self.schedule, self.period, self.samples = sampling, schedule, clock.period, schedule.samples
        self.cycle, self.spacing = sampling.distinct(self.samples), 2 * np.pi / self.samples
        self._first = round(clock.start / self.spacing)
        in_turn, by_phase = clock.start + uniform_phases(self.samples), sampling.readings(self.samples)
        times = clock.elapsed(in_turn, chart)[0]
        self._times = times - times[0]
        self.motion: Motion = clock.motion(by_phase, chart)  # these three are in the order of `phase`
        self.falloff, self.window = sampling.falloff(by_phase), sampling.window(by_phase)
        self.window_since = sampling.window(in_turn + self.spacing / 2)  # between each sample and the next
        self.last = _STEADY_WINDOW if schedule.brief else max(self._sample_at(schedule.duration), self.cycle)

    def _sample_at(self, duration: float | None) -> int:
        if duration is None:
            duration = max(_MOST_PERIODS * self.period, _LONGEST)
        periods, rest = divmod(duration, self.period)
        return int(periods) * self.samples + int(np.searchsorted(self._times, rest))

    def phase(self, sample: Any) -> Any:
        """Return a sample's place in a period, counted from periapsis."""
        return (sample + self._first) % self.samples

    def time(self, sample: Any) -> Any:
        """Return a sample's tau."""
        return sample // self.samples * self.period + self._times[sample % self.samples]

    def within(self, sample: int, fraction: Array) -> Array:
        """Return times between a sample and the next, by a cubic that joins smoothly to its neighbours."""
        begin = self.time(sample)
        length = self.time(sample + 1) - begin
        early, late = (self.spacing / self.motion.clock_dot[self.phase(sample + n)] - length for n in (0, 1))
        bulge = (1 - fraction) * (early * (1 - fraction) - late * fraction)
        return np.asarray(begin + fraction * (length + bulge))

    def takes_snapshot(self, first: int, count: int) -> Array:
        """Return whether each of some samples in a row is the first since a multiple of the snapshot interval."""
        if not (interval := self.schedule.snapshot_interval):
            return np.zeros(count, bool)
        samples = first + np.arange(count)
        return np.asarray(self.time(samples) // interval > self.time(samples - 1) // interval)

    def next_check(self, sample: int) -> int:
        """Return the first sample after this one at which the record is brought up to date and looked at."""
        stride = self.samples // _CHECKS_PER_TURN
        if self.schedule.duration is not None:
            stride *= 1 + sample // _LONG_RECORD
        return min((sample // stride + 1) * stride, self.last)

    def _lag(self, count: int) -> int:
        """Return whole cycles that span about a quarter of a record: a power-law tail changes by its size in that."""
        return self.cycle * max(1, math.floor(count / (4 * self.cycle) + 0.5))

    def compared_from(self, count: int) -> int:
        """Return the first sample that `change` looks at, in a record of this length. It sees half a cycle."""
        lag = self._lag(count)
        return count - lag - (self.cycle // 2 or min(lag, _STEADY_WINDOW))

    def change(self, record: Array) -> Array:
        """Return a bound on the transient in a record's last cycle: twice its change since an earlier cycle."""
        first, lag = self.compared_from(len(record)), self._lag(len(record))
        if first < 0:  # too short to tell
            return np.asarray(2 * abs(record).max(axis=0))
        return np.asarray(2 * abs(record[first + lag :] - record[first:-lag]).max(axis=0))
