"""The link to FastEMRIWaveforms 2, which evolves our mean rates and makes waveforms from them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kerrforce._api.runs import PathLike
    from kerrforce._studies.rates.table import RateTable

__all__ = ["trajectory"]


def trajectory(table: RateTable | PathLike | None = None) -> type[Any]:
    """Return the equations of an inspiral under gravitational and scalar radiation, for FastEMRIWaveforms.

    FEW's conventions hold: it scales time by the total mass, and the rates by the symmetric mass ratio.

    Args:
        table: A table of mean rates, or its path. Left out, the equatorial one that ships with the package.

    Returns:
        A subclass of `ODEBase`, for `EMRIInspiral(func=...)`. Its one additional argument is the charge, q/mu.
    """
    from kerrforce._studies.emris.api import table_of_rates
    from kerrforce._studies.emris.system import refuse_fixed_elements

    try:
        from kerrforce._studies.emris.few_equations import ScalarCharge
    except ModuleNotFoundError as error:
        message = f"kerrforce.few needs FastEMRIWaveforms 2 ({error}). Run: pip install 'fastemriwaveforms>=2,<3'"
        raise ModuleNotFoundError(message, name=error.name) from None
    if table is None:
        return ScalarCharge  # which can be pickled
    refuse_fixed_elements(given := table_of_rates(table))
    return type(ScalarCharge.__name__, (ScalarCharge,), {"given": given})
