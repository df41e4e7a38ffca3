"""The force and its error budget, measured from a run's l-modes. docs/mode-sum.md explains each part."""

import functools

import numpy as np

from kerrforce.regularization import l_modes
from kerrforce.regularization.l_table import ParameterTable
from kerrforce.regularization.sums import BLIND_FACTOR, FEWEST_FOR_A_SLOPE, RECENT, ModeSum, left_out
from kerrforce.solver.l_modes.terms import CAUSES
from kerrforce.solver.stepping.radau import HIGHEST_TERM
from kerrforce.source.arrays import TINY, Array
from kerrforce.source.sampling import splines

from .progress import Progress

_SAMPLING_SHARE = 0.05  # of the tolerance. More samples cost nothing but the size of the result
_BETWEEN_SAMPLES = 1.5  # the most that interpolation misses anywhere, over what it misses halfway between the samples
_ROUNDINGS = 20  # of each l-mode's own size, for the parameters. The blocks measure their own
_STEEPEST_FLUX = 12  # fluxes fall exponentially with l, and are continued as a power no steeper than this


def _last_terms(force: Array) -> Array:
    """Return the size of the last Legendre term in each step of a force[step, point, column, quantity]."""
    return np.asarray(abs(np.tensordot(HIGHEST_TERM, force, (0, 1))).max(axis=1))


class Budget:
    """The sum of the modes up to `l_max`, with the parameters through `tail`. None stands for the best of either.

    A mode is far larger than the force, and varies along the orbit. So the parameters are taken off at the points of
    the steps, and only what is left is interpolated. Until the very end, an inclined orbit's angular components are
    those along and across its great circle.
    """

    def __init__(self, progress: Progress, tail: int | None, l_max: int | None = None) -> None:
        assert progress.terms
        recipe, plan = progress.recipe, progress.plan
        self.terms, self.path, self._columns = progress.terms, progress.path, plan.columns
        self.observables, self.tolerance = recipe.observables(plan.columns), progress.settings.tolerance
        self.l_max = len(self.terms.l) - 1 if l_max is None else l_max
        self.noise = self.terms.noise[: self.l_max + 1]
        self.of_the_blocks: dict[str, Array] = dict(zip(CAUSES, self.terms.errors, strict=True))
        self.tables = [ParameterTable(recipe.orbit, size, progress.tables[size]) for size in plan.tables]
        self.parameters: dict[int, Array] = {}
        for table in reversed(self.tables):
            self.parameters |= table.at(self.path.whole, recipe.psi(plan))
        tails = {n: parameter for n, parameter in self.parameters.items() if n > 0}
        self._at_points = ModeSum(self.terms.force[: self.l_max + 1] - self.parameters[0], tails, 0, l_modes)
        self.tail = self._best_tail() if tail is None else tail
        self.regularized = self._at_points.total(self.tail)  # [step, point, column, quantity]

        for self.rows in recipe.rows:
            self.force = self.sampled(self.regularized)
            self.scale = self.observables.scale(self.force, blind=self.l_max == 0)
            self._between_samples = self._interpolation_error() if len(recipe.rows) > 1 else 0 * self.scale
            steps = self.relative(self.everywhere(self.step_errors))  # more samples would only resolve these errors
            if self.relative(self._between_samples) <= max(_SAMPLING_SHARE * self.tolerance, steps):
                break

    def relative(self, errors: Array) -> float:
        """Return the largest relative size of errors[..., observable]."""
        return float((self.observables.in_components(errors) / self.scale).max())

    def _readings(self, rows: int) -> Array:
        return self.observables.sampling.readings(rows * self._columns)[:: self._columns]

    def sampled(self, f: Array, rows: int | None = None) -> Array:
        """Return f[step, point, column, ...] at the samples of the result: [sample, ...]."""
        return self.path.interpolate(f, self._readings(rows or self.rows)).reshape(-1, *f.shape[3:])

    def everywhere(self, errors: Array) -> Array:
        """Return the errors of the observables, from the force's errors[step, quantity]."""
        at_samples = errors[self.path.step_at(self._readings(self.rows))].repeat(self._columns, axis=0)
        integrals = self.observables.bound(at_samples)[errors.shape[1] :]
        return np.append(errors.max(axis=0), integrals)

    def _best_tail(self) -> int:
        """The sum is asymptotic, so at a close periapsis the last parameters help only once l is large."""
        whole, count = self._at_points, len(self.observables.sampling.clock.orbit.quantities)
        tails: dict[int, Array] = {n: tail.reshape(-1, count) for n, tail in whole.tails.items()}
        flat = ModeSum(whole.modes.reshape(self.l_max + 1, -1, count), tails, 0, l_modes)
        noise, natural = self.noise[:, :count], self.observables.natural_scale[:count]
        return min(
            reversed(tails), key=lambda n: (self.observables.in_components(flat.error(n, noise)) / natural).max()
        )

    def _interpolation_error(self) -> Array:
        twice = self.sampled(self.regularized, 2 * self.rows)
        missed: Array = self.observables.sampling.refine(self.force, len(twice)) - twice
        return _BETWEEN_SAMPLES * self.observables.bound(abs(missed))

    @functools.cached_property
    def sum(self) -> ModeSum:
        """The modes and the tails of the observables, at the samples."""
        modes = self.sampled(np.moveaxis(self._at_points.modes, 0, -2)).swapaxes(0, 1)
        tails = {n: self.observables.of(self.sampled(tail)) for n, tail in self._at_points.tails.items()}
        return ModeSum(self.observables.of(modes), tails, 0, l_modes)

    @functools.cached_property
    def step_errors(self) -> Array:
        """The last Legendre term of the regularized force in each step: [step, quantity]."""
        return _last_terms(self.regularized)

    def table_errors(self, l_max: int) -> list[Array]:
        """For a sum up to this l, return what each table misses between its rows and its columns: [2, observable]."""
        weights = {0: -l_max - 1.0} | {n: l_modes.weight_beyond(n, l_max) for n in range(2, self.tail + 1, 2)}
        found, covered = [], -1
        for table in self.tables:
            missed = table.missed({n: weight for n, weight in weights.items() if n > covered})
            found.append(self.observables.everywhere(missed))
            covered = table.size.order
        return found

    def _modes_left_out(self) -> Array:
        bound = self.sum.error(self.tail, self.noise)
        if self.l_max < FEWEST_FOR_A_SLOPE:
            return np.asarray(np.maximum(bound, BLIND_FACTOR * self.observables.natural_scale))
        return bound

    def modes_left_out_but_for_noise(self) -> Array:
        """Return the error from ending the sum over l, less what may be only the errors of the last modes."""
        last = self._at_points.remainder(self.tail)[-1]
        noise = self.noise[-1] + self.everywhere(_last_terms(last)) + self.parts["rounding"] / (self.l_max + 1)
        size = abs(self.sum.remainder(self.tail)[-RECENT:]).max(axis=(0, 1))
        return np.asarray(self.parts["modes"] * np.maximum(1 - noise / (size + TINY), 0))

    @property
    def relative_error(self) -> float:
        return self.relative(np.sum(list(self.parts.values()), axis=0))

    @functools.cached_property
    def between_columns(self) -> Array:
        """What interpolation in the polar phase misses."""
        return self.observables.everywhere(self.observables.sampling.missed_across(self.force))

    @functools.cached_property
    def parts(self) -> dict[str, Array]:
        """The absolute errors of the observables, which hold along the whole orbit."""
        blocks, sizes = self.of_the_blocks, abs(self.terms.force[: self.l_max + 1]).sum(axis=0).max(axis=(1, 2))
        return {
            "grid": blocks["grid"],
            "time_step": self.everywhere(self.step_errors) + blocks["iteration"],
            "settling": blocks["settling"],
            "source_table": 0 * self.scale,
            "sampling": self._between_samples + self.between_columns,
            "modes": self._modes_left_out(),
            "rounding": self.everywhere(_ROUNDINGS * np.finfo(float).eps * sizes) + blocks["rounding"],
            "coupling": blocks["coupling"],
            "harmonics": blocks["harmonics"],
            "parameters": np.sum(self.table_errors(self.l_max), axis=(0, 1)),
            **self.observables.left_out(self.force),
        }

    def radiated(self, values: Array, by: str) -> Array:
        """Return the means over time of a table of `Terms` with a row for each (l, m), summed `by` "l" or "m"."""
        rows, sums = self.terms.lm[:, 0] <= self.l_max, np.zeros((self.l_max + 1, values.shape[1]))
        np.add.at(sums, self.terms.lm[rows, "lm".index(by)], values[rows])
        return np.asarray(sums / self.path.times[-1])

    def flux_error(self) -> Array:
        """Return the errors of the mean `FLUXES`. They are found without the force, so that the balance tests both."""
        terms, path = self.terms, self.path
        sizes, changes = abs(self.radiated(terms.flux, by="l")), self.radiated(terms.flux_change, by="l")
        beyond = left_out(sizes, changes, _STEEPEST_FLUX)
        if self.l_max < FEWEST_FOR_A_SLOPE:
            beyond = np.maximum(beyond, BLIND_FACTOR * np.repeat(self.observables.natural_scale[[1, 3]], 2))
        per_step = path.mino_weights.sum(axis=1)[:, None, None] * terms.outflow
        in_steps = abs(np.tensordot(HIGHEST_TERM, per_step, (0, 1))).sum(axis=0) / path.times[-1]
        uncovered = self.observables.flux_left_out([self._gains()])
        return np.asarray(changes.sum(axis=0) + beyond + in_steps + uncovered)

    def _gains(self) -> Array:
        """Return what is radiated from each sample to the next, in the order of time: [sample, flux]."""
        path, readings = self.path, self._readings(self.rows)
        per_step = path.interpolate(self.terms.outflow * path.whole.mino[..., None], readings)
        samples_in_step = self.rows * np.diff(path.edges)[path.step_at(readings)]
        return splines.in_time(per_step / samples_in_step[:, None])
