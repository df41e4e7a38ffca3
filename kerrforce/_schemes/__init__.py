"""The schemes of regularization. Each turns a checked config into tasks, and their results into an `Outcome`."""

from collections.abc import Iterable
from typing import Any, Protocol

from kerrforce._config.schema import EFFECTIVE_SOURCE, FLUXES_ONLY, MODE_SUM, OWN_KEYS, Config
from kerrforce._outcome import Outcome
from kerrforce._planning.planner import Policy
from kerrforce._storage.hdf5 import UnknownSetting
from kerrforce._storage.record import Stored
from kerrforce.source.errors import InputError

from .effective_source.kinds import out_of_reach
from .effective_source.work import EffectiveSource
from .mode_sum.work import ModeSum


class Work(Stored, Protocol):
    """A scheme's work on one orbit, from none to all of it."""

    @property
    def savings(self) -> tuple[str, str]:
        """Sentences that say which settings would save time, and which would save memory."""

    def policies(self) -> Iterable[Policy]:
        """Yield the policies that bring the work to its goal, each once the one before has ended."""

    def release(self) -> None:
        """Free what only further tasks would need."""

    def outcome(self, chosen: frozenset[str], tail: int | None = None, last_mode: int | None = None) -> Outcome:
        """Return the result so far, perhaps with fewer parameters or modes. The user gave the `chosen` settings."""


_SCHEMES: dict[str, Any] = {EFFECTIVE_SOURCE: EffectiveSource, MODE_SUM: ModeSum}


def _flux_run() -> Any:
    """Return the class of a run of fluxes. It is like a scheme's, but has `harmonics` in place of `outcome`."""
    from .fluxes.work import FluxRun  # its imports would slow a short run of the force

    return FluxRun


def _chosen_scheme(config: Config) -> str:
    """Return the scheme that a config asks for. If it names none, that is the effective source wherever possible."""
    if config.evolution.scheme == MODE_SUM or not (refusal := out_of_reach(config)):
        return config.evolution.scheme or EFFECTIVE_SOURCE
    if own := config.given(OWN_KEYS[EFFECTIVE_SOURCE]):
        raise InputError(f'{refusal} Or use evolution.scheme = "{MODE_SUM}", and leave out {", ".join(own)}.')
    if config.evolution.scheme:
        raise InputError(f'{refusal} Or use evolution.scheme = "{MODE_SUM}".')
    return MODE_SUM


def begin(config: Config) -> Work:
    """Return the work on a config, with nothing computed. Every complaint that is left is made here."""
    if config.fluxes.field:
        return _flux_run().begin(config)  # type: ignore[no-any-return]
    scheme = _chosen_scheme(config)
    for other in _SCHEMES.keys() - {scheme}:
        for key, value in config.given(OWN_KEYS[other]).items():
            raise InputError(
                f'{key} = {value!r} is for the scheme "{other}", and this run has "{scheme}". '
                f'Leave it out, or set evolution.scheme = "{other}".'
            )
    work: Work = _SCHEMES[scheme].begin(config)
    return work


def read(file: Any, settings: dict[str, Any], version: int) -> Work:
    """Return the work that an open HDF5 file holds."""
    if (scheme := settings.get("scheme", EFFECTIVE_SOURCE)) not in (*_SCHEMES, FLUXES_ONLY):
        raise UnknownSetting(f"scheme = {scheme}")
    work: Work = (_flux_run() if scheme == FLUXES_ONLY else _SCHEMES[scheme]).read(file, settings, version)
    return work
