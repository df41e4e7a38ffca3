"""The source's table is as large as its measured error asks for."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from reference import modes, values

import kerrforce
from kerrforce._api.runs import stored_run
from kerrforce._schemes.effective_source import rounds, sizing

pytestmark = pytest.mark.usefixtures("no_page")
SETTINGS = {"a": 0.9, "p": 6, "e": 0.6, "m_max": 1, "n_theta": 12, "order": 2, "tail": 0, "tolerance": 1e-4}


def phases(result):
    return result._record.work.settings.phases


def share_of_the_tolerance(result):
    """That of the error from the table of the puncture."""
    return (sum(mode.table_error for mode in modes(result)) / result._solution.scale).max() / SETTINGS["tolerance"]


@pytest.fixture(scope="module")
def sized():
    return kerrforce.run(**SETTINGS)


def test_the_table_grows_until_its_error_is_within_its_share_unless_its_size_is_given(sized):
    given = kerrforce.run(**SETTINGS, phases=16)
    assert phases(sized) > phases(given) == 16
    assert share_of_the_tolerance(sized) < 0.25 < share_of_the_tolerance(given)
    gap = abs(np.subtract(sized.at(given.chi), given.at(given.chi))).max(axis=1)
    assert (gap < np.add(sized.error, given.error)).all()


def test_a_table_that_the_budget_finds_too_small_is_enlarged_once(monkeypatch):
    monkeypatch.setattr(sizing, "_ALLOWED", np.inf)
    monkeypatch.setattr("kerrforce._schemes.effective_source.refinement._TABLE_SHARE", 0)
    assert phases(kerrforce.run(**SETTINGS | {"m_max": 0})) == 24


def run_and_stop(folder, module, name, **settings):
    """Stop a run when it first calls this function with a table that has been enlarged."""
    function = getattr(module, name)

    def stopping(problem, *arguments, stop):
        if problem.schedule.samples > 2 * 16:
            raise kerrforce.Unfinished("Stopped.")
        return function(problem, *arguments, stop=stop)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(kerrforce.Unfinished):
        patch.setattr(module, name, stopping)
        kerrforce.run(**settings, out=folder, jobs=1)
    return stored_run(folder).load().work


def test_a_run_that_is_stopped_during_sizing_and_again_after_it_resumes_to_the_same_bits(sized, tmp_path):
    assert run_and_stop(tmp_path, sizing, "_table_error", **SETTINGS).settings.phases == 16
    work = run_and_stop(tmp_path, rounds, "evolve", **SETTINGS)
    assert (work.settings.phases, work.tracks) == (phases(sized), {})
    assert kerrforce.run(**SETTINGS, out=tmp_path).to_dict() == sized.to_dict()


def test_a_table_whose_error_has_stopped_falling_grows_no_more_even_on_resuming(tmp_path, monkeypatch):
    def rounding(problem, m, grid, stop):
        """The same for every size, and a few times too much. The second row is the error with no table."""
        return np.outer([5, 500], problem.targets.force)

    monkeypatch.setattr(sizing, "_table_error", rounding)
    settings = SETTINGS | {"e": 0.1, "m_max": 0}
    unbroken = kerrforce.run(**settings)
    run_and_stop(tmp_path, rounds, "evolve", **settings)
    resumed = kerrforce.run(**settings, out=tmp_path)
    assert phases(resumed) == phases(unbroken) == 32
    assert_array_equal(values(resumed), values(unbroken))
