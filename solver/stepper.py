"""Packs one mode's operator and forcing for the kernel, and steps it from one sample to the next."""

import math
from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline

from ..source import fourier
from ..source.common import Array
from ..source.stopping import Stop
from . import kernel
from .kernel import GHOSTS, MARGIN, WIDTH
from .lanes import aligned_zeros
from .operator import Operator

_STABLE_STEP = 2.8  # the reach of fourth-order Runge-Kutta along the imaginary axis
_NODE_STEPS_AT_ONCE = 3_000_000  # about a tenth of a second, after which a stop is noticed


def _whole_rows(count: int) -> int:
    return -(-count // MARGIN) * MARGIN


class Stepper:
    """`forcing` is per unit chi: [2, phase, theta, r], at the operator's phases and the nodes from `start`."""

    def __init__(self, operator: Operator, forcing: Array, start: int, samples: int, courant: float) -> None:
        grid, c = operator.grid, operator.c
        self._nodes, self._width = grid.n_r + 1, 2 * np.pi / samples
        chi = step_phases(operator.fastest_rates(), samples, courant)
        self._last_step_before = np.searchsorted(chi, self._width * np.arange(samples + 1) + 1e-13) - 1
        self.steps = np.diff(chi)[self._last_step_before[:-1]]  # their lengths at the samples
        self._chi = np.interp(np.arange(2 * len(chi) - 1) / 2, np.arange(len(chi)), chi)  # with the half steps

        rows = [c.curvature, c.slope.real, c.slope.imag, c.potential.real, c.potential.imag, c.transport]
        rows += [c.friction.real, c.friction.imag, c.viscosity, c.inertia, c.drift, c.clock, c.spin]
        phases, width = len(c.clock), _whole_rows(self._nodes)
        coefficients = aligned_zeros(phases + 1, len(rows), width)
        coefficients[:, 9] = 2  # the padding is divided by an inertia too
        coefficients[:-1, :, : self._nodes] = fourier.spline_coefficients(np.concatenate(rows, axis=1), 7)

        first, end = start // MARGIN * MARGIN, start + forcing.shape[-1]
        table = aligned_zeros(phases + 1, forcing.shape[2], 4, _whole_rows(end) - first)
        for part, values in enumerate((forcing[0].real, forcing[0].imag, forcing[1].real, forcing[1].imag)):
            table[:-1, :, part, start - first : end - first] = fourier.spline_coefficients(values, 7)

        columns = np.clip(np.arange(grid.n_theta) - GHOSTS, 0, grid.n_theta - WIDTH)[:, None] + np.arange(WIDTH)
        polar = np.take_along_axis(operator.polar, columns, axis=1)
        self._tables = coefficients, table, first, self._nodes, polar, operator.flat, grid.polar_weights
        self._work = aligned_zeros(4, grid.n_theta, 4, width + 2 * MARGIN)
        self._sampled = self._work[0].copy()
        self._burst = max(_NODE_STEPS_AT_ONCE // (self._nodes * grid.n_theta), 1)
        self.interim: dict[str, Array] = {}

    def _complex(self, state: Array, columns: Array | slice) -> Array:
        parts = state[:, :, MARGIN : MARGIN + self._nodes][..., columns].swapaxes(0, 1)
        return np.asarray(parts[::2] + 1j * parts[1::2])

    @property
    def field(self) -> Array:
        """(Psi, Pi) after the last whole step: [2, theta, r]."""
        return self._complex(self._work[0], slice(None))

    @field.setter
    def field(self, field: Array) -> None:
        parts = self._work[0, :, :, MARGIN : MARGIN + self._nodes].swapaxes(0, 1)
        parts[::2], parts[1::2] = field.real, field.imag

    def sampled(self, columns: Array | slice = slice(None)) -> Array:
        """(Psi, Pi) at the sample that `cross` last reached, at these radial nodes."""
        return self._complex(self._sampled, columns)

    def cross(self, segment: int, drive: Callable[[Array], Array], stop: Stop) -> Array | None:
        """Go from sample `segment` to the next; `drive` scales the forcing, given the fraction of the way.

        The sample falls between two steps, and is reached by a short step on a copy of the field.
        Returns the time integrals of the squares of the field at the two ends. If it is stopped on the way it
        returns None, and `field` and `interim` are all that it needs to go on.
        """
        first, last = self._last_step_before[segment : segment + 2]
        (step,) = self.interim.get("step", [first])
        squares: Array = self.interim.get("squares", np.zeros(6)).reshape(2, 3)
        while True:
            end = min(step + self._burst, last)
            chi = self._chi[2 * step : 2 * end + 1]
            squares = squares + kernel.march(self._work, chi, drive(chi / self._width - segment), *self._tables)
            if (step := end) == last:
                break
            if stop():
                self.interim = {"step": np.array([step]), "squares": squares.ravel()}
                return None
        self.interim = {}
        self._sampled = self._work[0].copy()
        if (rest := (segment + 1) * self._width - chi[-1]) > 1e-13:
            chi = chi[-1] + rest * np.array([0, 0.5, 1])
            kernel.march(self._work, chi, drive(chi / self._width - segment), *self._tables)
            self._work[0], self._sampled = self._sampled, self._work[0].copy()
        return squares


def step_phases(rates: Array, samples: int, courant: float) -> Array:
    """The phases of one period's steps, given the fastest rates at uniform phases.

    The step follows a smooth bound on the rates, since any ripple in it would make the wall of the worldtube
    radiate. Apoapsis, where a run starts, is on a step.
    """
    if len(rates) == 1:
        per_sample = math.ceil(2 * np.pi * rates[0] / (samples * courant * _STABLE_STEP))
        return np.linspace(0, 2 * np.pi, samples * per_sample + 1)
    chi, half = np.linspace(0, np.pi, 257), len(rates) // 2
    rates = np.maximum(rates, np.roll(rates[::-1], 1))[: half + 1]
    sampled = np.cos(np.linspace(0, np.pi, half + 1))
    smooth = np.polynomial.Chebyshev.fit(sampled, np.log(rates), min(6, half))
    density = np.exp(smooth(np.cos(chi)) + (np.log(rates) - smooth(sampled)).max()) / (courant * _STABLE_STEP)
    count = CubicSpline(chi, density, bc_type="clamped").antiderivative()(chi)
    outward = CubicSpline(count, chi, bc_type="natural")(np.linspace(0, count[-1], math.ceil(count[-1]) + 1))
    return np.concatenate([outward[:-1], 2 * np.pi - outward[::-1]])
