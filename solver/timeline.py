"""When a mode is sampled, and how far its record is from repeating.

Samples are uniform on the worldline's clock. Sample 0 is at its start, at tau = 0.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.fourier import uniform_phases
from kerrforce.source.kerr import Chart
from kerrforce.source.worldlines.base import Worldline

MOST_SAMPLES, MOST_PER_STRAND = 4096, 256  # in one period; past both, what they miss is left to the error bar
_MOST_PERIODS, _LONGEST = 48, 8000.0  # a mode that will not settle stops once it has passed both
_CHECKS_PER_TURN = 8  # of whether a mode has settled: more would stop it sooner, and cost more than they save
_LONG_RECORD = 256  # samples; with no checks due, a record is extended less often as it grows past this
_STEADY_WINDOW = 4  # samples that show whether a stationary field has stopped changing


@dataclass(frozen=True, kw_only=True)
class Schedule:
    samples: int  # how often the field is recorded while the clock advances by 2 pi
    steady_start: bool = False  # from the steady solution, and not by a ramp
    duration: float | None = None  # with None, a mode runs until it has settled
    snapshot_interval: float | None = None

    @property
    def brief(self) -> bool:
        """A steady start has settled already. With no duration given, a few samples show that it holds."""
        return self.steady_start and self.duration is None


class Timeline:
    """`cycle` is the number of samples after which the settled field repeats, and `last` the latest to be taken."""

    def __init__(self, worldline: Worldline, chart: Chart, schedule: Schedule) -> None:
        self.schedule, self.period, self.samples = schedule, worldline.period, schedule.samples
        self.cycle = 1 if worldline.stationary else self.samples
        self.spacing = 2 * np.pi / self.samples
        self._first = round(worldline.start / self.spacing)
        chi = worldline.start + uniform_phases(self.samples)
        times = worldline.elapsed(chi, chart)[0]
        self._times = times - times[0]
        self._slopes = self.spacing / worldline.motion(chi, chart).chi_dot
        self.repeats, by_phase = worldline.repeats, worldline.readings(self.samples)
        self.motion, self.falloff = worldline.motion(by_phase, chart), worldline.falloff(by_phase)
        self.last = _STEADY_WINDOW if schedule.brief else max(self._sample_at(schedule.duration), self.cycle)

    @staticmethod
    @functools.lru_cache(8)
    def of(worldline: Worldline, chart: Chart, schedule: Schedule) -> "Timeline":
        return Timeline(worldline, chart, schedule)

    def _sample_at(self, duration: float | None) -> int:
        if duration is None:
            duration = max(_MOST_PERIODS * self.period, _LONGEST)
        periods, rest = divmod(duration, self.period)
        return int(periods) * self.samples + int(np.searchsorted(self._times, rest))

    def phase(self, sample: Any) -> Any:
        """The index of a sample's chi, counted from periapsis."""
        return (sample + self._first) % self.samples

    def time(self, sample: Any) -> Any:
        return sample // self.samples * self.period + self._times[sample % self.samples]

    def within(self, sample: int, fraction: Array) -> Array:
        """Times between a sample and the next, by a cubic that joins smoothly to its neighbours."""
        begin = self.time(sample)
        length = self.time(sample + 1) - begin
        early, late = (self._slopes[(sample + n) % self.samples] - length for n in (0, 1))
        bulge = (1 - fraction) * (early * (1 - fraction) - late * fraction)
        return np.asarray(begin + fraction * (length + bulge))

    def takes_snapshot(self, samples: Array) -> Array:
        """Whether each is the first sample since a multiple of the snapshot interval."""
        if not (interval := self.schedule.snapshot_interval):
            return np.zeros(len(samples), bool)
        return np.asarray(self.time(samples) // interval > self.time(samples - 1) // interval)

    def next_check(self, sample: int) -> int:
        """The first sample after this one at which the record is brought up to date and looked at."""
        stride = self.samples // _CHECKS_PER_TURN
        if self.schedule.duration is not None:
            stride *= 1 + sample // _LONG_RECORD
        return min((sample // stride + 1) * stride, self.last)

    def _lag(self, count: int) -> int:
        """Whole cycles that span about a quarter of a record: a power-law tail changes by its size in that."""
        return self.cycle * max(1, math.floor(count / (4 * self.cycle) + 0.5))

    def compared_from(self, count: int) -> int:
        """The first sample that `unsettled` looks at, in a record of this length. It sees half a cycle."""
        lag = self._lag(count)
        return count - lag - (self.cycle // 2 or min(lag, _STEADY_WINDOW))

    def unsettled(self, record: Array) -> Array:
        """A bound on the transient in a record's last cycle: twice its change since an earlier cycle."""
        if not self.repeats:  # the budget counts the start itself
            return np.zeros(record.shape[1:])
        first, lag = self.compared_from(len(record)), self._lag(len(record))
        if first < 0:  # too short to tell
            return np.asarray(2 * abs(record).max(axis=0))
        return np.asarray(2 * abs(record[first + lag :] - record[first:-lag]).max(axis=0))
