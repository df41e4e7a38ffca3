"""The values in data/, and errors measured against them."""

import csv
from pathlib import Path

import h5py
import numpy as np

DATA = Path(__file__).parent / "data"
NAMES = ("Phi", "F_t", "F_r", "F_phi")


def rows(name):
    def parse(text):
        try:
            return float(text)
        except ValueError:
            return text

    with (DATA / f"{name}.csv").open() as file:
        return [{key: parse(text) for key, text in row.items()} for row in csv.DictReader(file)]


CIRCULAR = [(row["a"], row["r0"]) for row in rows("circular")]
ECCENTRIC = sorted({(row["a"], row["p"], row["e"]) for row in rows("eccentric")})

VERY_ECCENTRIC = {(row["a"], row["p"], row["e"]): row["error"] for row in rows("long_steps")}


def force(a, p, e=0):
    """[phase, quantity]."""
    table = rows("eccentric") + rows("long_steps") if e else rows("circular")
    chosen = [row for row in table if (row["a"], row.get("p", row.get("r0")), row.get("e", 0)) == (a, p, e)]
    return np.array([[row[name] for name in ("Phi_R", *NAMES[1:])] for row in chosen])


def values(result, phases=None):
    table = np.array([getattr(result, name) for name in NAMES]).T
    return table[:: len(table) // (phases or len(table))]


def modes(result):
    """The records of a result's m-modes."""
    return [result._record.work.tracks[m].mode for m in range(result.m_max + 1)]


def scale(table, periapsis):
    return np.maximum(abs(table).max(axis=0), [0, 0, periapsis**-5, 0])


def errors(result):
    """The true and the stated relative error of each quantity."""
    orbit = result.orbit
    exact = force(orbit.a, orbit.p, orbit.e)
    size = scale(exact, result.r.min())
    return abs(values(result, len(exact)) - exact).max(axis=0) / size, np.array(result.error) / size


def assert_within(result, tolerance):
    true, stated = errors(result)
    assert (true <= stated).all(), (true, stated)
    assert (true < tolerance).all(), true


def assert_agree(first, second, tolerance):
    """Within their error bars, and within a relative tolerance."""
    phases = min(len(first.chi), len(second.chi), 16)
    gap = abs(values(first, phases) - values(second, phases)).max(axis=0)
    assert (gap <= np.add(first.error, second.error)).all()
    assert (gap < tolerance * scale(values(second), second.r.min())).all()


def contents(folder):
    """A run's datasets, but for the text of its config."""
    found = {}
    with h5py.File(folder / "modes.h5") as file:
        file.visititems(lambda name, item: found.update({name: item[()]} if isinstance(item, h5py.Dataset) else {}))
    return {name: value for name, value in found.items() if name != "config/given"}


def table(folder):
    """A sweep's rows."""
    with (folder / "sweep.csv").open() as file:
        return list(csv.DictReader(file))
