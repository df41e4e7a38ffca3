"""Regularization parameters at points of any geodesic."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from kerrforce._basics import arguments
from kerrforce.regularization import l_modes, m_modes, quantities
from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError
from kerrforce.source.orbits.base import QUANTITIES, Event
from kerrforce.source.orbits.points import event_from_elements, event_from_velocity, event_on_a_passage
from kerrforce.source.singular import SingularField

LAST_ORDER = 12
_MOST_POINTS = 100_000
_LARGEST = 1e9  # of any element
_FASTEST = 1e4  # Lorentz factor. The series lose its square in rounding, at least
_ELEMENTS = {"a": None, "p": None, "e": 0.0, "x": 1.0, "chi": 0.0, "psi": np.pi / 2}
_UNBOUND = {"a": None, "v": None, "b": None, "x": 1.0, "chi": 0.0}
_VELOCITY = {"a": None, "E": None, "L": None, "r": None, "rdot": 0.0, "theta": np.pi / 2, "thetadot": 0.0}


def parameters(
    field: str = "scalar",
    basis: str = "l",
    order: int = 6,
    *,
    puncture: int | None = None,
    **point: ArrayLike,
) -> dict[str, dict[int, Array]]:
    """Compute regularization parameters at points of a geodesic. The charge and the masses are 1.

    Args:
        field: "scalar", "electromagnetic" or "gravitational".
        basis: "l" or "m", for the kind of modes.
        order: The last parameter. It is even, and at most 12.
        puncture: For m-modes, the order of a puncture. The parameters are then those of the terms that it drops.
        point: Keywords that say where on which geodesic, with lengths in M and angles in radians. For a bound orbit
            they are a, p, e, x, chi and psi, and for an unbound one a, v, b, x and chi. Or give a, and the place and
            the four-velocity as r, theta, E, L, rdot and thetadot. Arrays broadcast.

    Returns:
        The parameter [n] of each quantity, as in `found["F_r"][2]`.
    """
    spin, basis = spin_of(field), arguments.word("basis", basis, ("l", "m"))
    lowest = 0 if basis == "l" else 2
    remedy = f"Choose an even order from {lowest} to {LAST_ORDER}"
    order = arguments.whole("order", order, range(lowest, LAST_ORDER + 1, 2), remedy)
    if puncture is not None:
        remedy = f"It is for m-modes, and runs from 0 to {LAST_ORDER}"
        puncture = arguments.whole("puncture", puncture, range(LAST_ORDER + 1) if basis == "m" else (), remedy)
    shape, events = events_at(point)
    inclined = any(event.cos_theta or event.u[2] for event in events)
    if inclined and basis == "m":
        raise InputError("m-mode parameters are for equatorial orbits. Choose x = 1 or -1, or the basis l.")
    found = [_at(SingularField(event, order, spin), basis, puncture) for event in events]
    return {
        name: {n: np.reshape([one[n][i] for one in found], shape)[()] + 0.0 for n in found[0]}
        for i, name in enumerate(quantities.names(spin))
        if inclined or "theta" not in name
    }


def spin_of(field: str) -> int:
    return quantities.FIELDS.index(arguments.word("field", field, quantities.FIELDS))


def _at(singular: SingularField, basis: str, puncture: int | None) -> dict[int, Array]:
    if basis == "l":
        return l_modes.parameters(singular)
    if puncture is None:
        return m_modes.parameters(singular)
    if singular.spin == 0:
        places = [QUANTITIES.index(name) for name in quantities.names(0)]
        return {n: tail[places] for n, tail in m_modes.tails(singular, puncture).items()}
    # A force is a derivative, so it is one order rougher than the field or the redshift.
    kept = puncture + np.array([name == "H" for name in quantities.names(singular.spin)])
    return {n: values * (n > kept) for n, values in m_modes.parameters(singular).items()}


def events_at(point: Mapping[str, ArrayLike]) -> tuple[tuple[int, ...], list[Event]]:
    make: Callable[..., Event]
    if "p" in point:
        defaults, make = _ELEMENTS, event_from_elements
    elif "v" in point or "b" in point:
        defaults, make = _UNBOUND, event_on_a_passage
    else:
        defaults, make = _VELOCITY, event_from_velocity
    wrong = [f"{name} does not go with the rest" for name in point if name not in defaults]
    wrong += [f"{name} is missing" for name in defaults if defaults[name] is None and name not in point]
    if wrong:
        raise InputError(
            f"The orbit is not clear: {wrong[0]}. Give a and p (with e, x, chi, psi if needed), "
            "a, v and b (with x, chi if needed), or else a, E, L, r and rdot (with theta, thetadot if needed)."
        )
    columns = arguments.reals(**{name: point.get(name, default) for name, default in defaults.items()})
    for name, column in zip(defaults, columns, strict=True):
        if (too_large := column[abs(column) >= _LARGEST]).size:
            raise InputError(f"{name} = {too_large[0]} cannot be used. Give a finite number below {_LARGEST:,.0f}.")
    if not 0 < columns[0].size <= _MOST_POINTS:
        raise InputError(f"{columns[0].size} points cannot be used. Give from 1 to {_MOST_POINTS:,} at a time.")
    points = np.reshape(columns, (len(columns), -1)).T.tolist()
    events = [make(*values) for values in points]
    for values, event in zip(points, events, strict=True):
        refuse_too_fast(event, str(dict(zip(defaults, values, strict=True))))
    return columns[0].shape, events


def refuse_too_fast(event: Event, where: str) -> None:
    """Refuse a point of an orbit at which the series of the singular field would be lost in rounding."""
    if event.lorentz_factor > _FASTEST:
        raise InputError(
            f"At {where} the particle's Lorentz factor is {event.lorentz_factor:.2g}, "
            f"and past {_FASTEST:g} rounding spoils the series. Choose a slower orbit."
        )
