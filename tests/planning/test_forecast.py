"""The warnings of time and memory, from made-up measurements."""

from types import SimpleNamespace

import numpy as np
import pytest
from problems import recipe_of

from kerrforce._planning import forecast
from kerrforce._schemes.effective_source.rounds import Climb
from kerrforce._schemes.effective_source.tracks import Progress
from kerrforce.source.stopping import never


def round_of(cost=0.0, tasks=100, held=0.0):
    return SimpleNamespace(cost_left=lambda: cost, left=lambda: tasks, bytes_held=lambda slots: (held, "its grid"))


def begun(round, slots=1, local=True):
    found = forecast.Forecast(SimpleNamespace(slots=slots, local=local), "Do less.", "Hold less.")
    found.begin(round)
    return found


@pytest.fixture(autouse=True)
def memory(monkeypatch):
    """A machine with 4 GB."""
    state = SimpleNamespace(resident=2e8)
    monkeypatch.setattr(forecast, "resident_memory", lambda: state.resident)
    monkeypatch.setattr(forecast, "available_memory", lambda: 4e9)
    return state


@pytest.mark.parametrize(
    ("cost", "slots", "tasks", "words"),
    [
        (1200, 1, 100, "10 min more on these grids, with one core"),
        (1200, 2, 100, "5 min more on these grids, with 2 cores"),
        (4800, 8, 4, "10 min more on these grids, with 4 cores"),
        (36000, 1, 100, "5 hours more on these grids, with one core"),
    ],
)
def test_a_long_run_is_announced_once(caplog, cost, slots, tasks, words):
    told = begun(round_of(cost, tasks), slots)
    for _ in range(20):
        told.note(cost=4, seconds=2)
    assert caplog.messages == [f"This run is long: roughly {words}. Do less."]


def test_a_short_run_is_not_announced_for_a_slow_first_task_or_a_stray_one(caplog):
    told = begun(round_of(100))
    for seconds in 1, *[0.1] * 10, 50, 0.1:
        told.note(1, seconds)
    assert caplog.messages == []


def test_a_run_that_turns_out_much_longer_is_announced_again(caplog):
    told = begun(round_of(600))
    for cost in 600, 1200, 6000:
        told.begin(round_of(cost))
        told.note(1, 1)
    assert [message.split()[5] for message in caplog.messages] == ["10", "100"]


@pytest.mark.parametrize("local", [True, False])
def test_the_memory_of_a_round_follows_from_that_of_the_one_before(caplog, memory, local):
    told = begun(round_of(held=5e8), local=local)
    memory.resident += 3 * 5e8
    told.note(1, 1)
    assert caplog.messages == []
    for _ in range(2):
        told.begin(round_of(held=2e9))
    warning = "This run will need about 6.2 GB of memory for its grid, and has 4.0 GB. Hold less."
    assert caplog.messages == [warning] * local


def test_the_costs_of_the_tasks_add_up_to_that_of_their_round():
    progress = Progress(recipe_of(a=0.5, p=10, e=0.1, phases=8, n_theta=12, duration=1000))
    progress.tails[:] = 0
    climb, spent = Climb(progress, progress.recipe.ladder, [2, 1]), 0
    expected = climb.cost_left()
    while task := next(climb.tasks((), lambda _: np.inf), None):
        spent += climb.keep(task.name, task.job(stop=never)).cost
    assert climb.left() == climb.cost_left() == 0
    assert spent == pytest.approx(expected, rel=0.03)
