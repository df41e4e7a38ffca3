"""The settings that a user can give, and their limits. docs/config.md is checked against this."""

import re
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from kerrforce.source.errors import InputError
from kerrforce.source.orbits import Orbit, orbit_of

MOST_PHASES, MOST_STRANDS = 1024, 255
_NARROWEST = 0.001  # range of a table. Its orbits are rounded to six decimals

EFFECTIVE_SOURCE, MODE_SUM = "effective-source", "mode-sum"
FLUXES_ONLY = "fluxes"  # stands in for the scheme in a stored run that has no force
OWN_KEYS = {
    EFFECTIVE_SOURCE: (
        *("source.order", "source.phases", "source.strands", "source.tube", "modes.m_max", "grid.n_r", "grid.n_theta"),
        *("evolution.start", "evolution.duration", "evolution.courant", "evolution.stepper"),
        "output.snapshot_interval",
    ),
    MODE_SUM: ("modes.l_max",),
}
"""The settings that only one of the schemes has."""


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("Give a number")
    if isinstance(value, complex):
        raise ValueError("Give a real number")
    if isinstance(value, str):
        if re.fullmatch(r"\s*[-+]?\d*,\d+\s*", value):
            raise ValueError(f"Write the decimal with a point, as {value.replace(',', '.')}")
        try:
            return float(value)
        except ValueError:
            raise ValueError("Give a number") from None
    return value


def _word(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _one_of(*choices: int) -> AfterValidator:
    def check(value: float) -> float:
        if value not in choices:
            raise ValueError(f"Choose {', '.join(map(str, choices[:-1]))} or {choices[-1]}")
        return value

    return AfterValidator(check)


def _odd(count: int) -> int:
    if count % 2 == 0:
        raise ValueError("Choose an odd number")
    return count


def _spin(a: float) -> float:
    if not abs(a) < 1:
        raise ValueError("That is no black hole: choose a spin with |a| < 1")
    return a + 0.0


def _inclination(x: float) -> float:
    if not abs(x) <= 1:
        raise ValueError("It is a cosine: choose -1 <= x <= 1")
    return x + 0.0


def _scheme(value: Any) -> Any:
    return re.sub("[_ ]", "-", _word(value)) if isinstance(value, str) else value


def _pair(value: Any) -> Any:
    """From a list, an array, or the text of a list as `--set` gives it."""
    ends = value.strip("[]() ").split(",") if isinstance(value, str) else getattr(value, "tolist", lambda: value)()
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise ValueError("Give the least and the greatest, as in p = [4, 12] and e = [0, 0.7]")
    return ends


def _rising(ends: tuple[float, float]) -> tuple[float, float]:
    if not ends[1] - ends[0] >= _NARROWEST:
        raise ValueError(f"Give the least first, and the greatest at least {_NARROWEST} above it")
    return ends


def _rising_or_equal(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] != ends[1] and not ends[1] - ends[0] >= _NARROWEST:
        raise ValueError(f"Give the least first, and the greatest either equal to it or at least {_NARROWEST} above it")
    return ends


def _folder_name(name: str) -> str:
    if not name.strip(". ") or re.search(r"[/\\\x00-\x1f]", name) or len(name.encode(errors="replace")) > 200:
        raise ValueError("It names a folder: use at most 200 bytes, no slashes, and more than dots")
    return name


Number = Annotated[float, BeforeValidator(_number)]
Count = Annotated[int, BeforeValidator(_number)]
GREATEST_P = 1000
Size = Annotated[Number, Field(le=GREATEST_P)]
Eccentricity = Annotated[Number, Field(ge=0, le=0.99)]
Spin = Annotated[Number, AfterValidator(_spin)]
Inclination = Annotated[Number, AfterValidator(_inclination)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class OrbitSettings(_Section):
    a: Spin
    p: Size | None = None
    e: Eccentricity = 0.0
    x: Inclination = 1.0
    v: Annotated[Number, Field(gt=0, lt=1)] | None = None
    b: Annotated[Number, Field(gt=0, le=1000000)] | None = None

    def prograde(self) -> Orbit:
        """Return the orbit, or its mirror image if that is the one that moves towards larger phi."""
        return orbit_of(self.a, self.p, self.e, self.x, self.v, self.b)


class SourceSettings(_Section):
    order: Annotated[Count, _one_of(2, 4, 6)] | None = None
    phases: Annotated[Count, Field(ge=8, le=MOST_PHASES, multiple_of=8)] | None = None
    strands: Annotated[Count, Field(ge=3, le=MOST_STRANDS), AfterValidator(_odd)] | None = None
    tube: Annotated[Number, Field(ge=0.15, le=0.75)] | None = None


class ModeSettings(_Section):
    m_max: Annotated[Count, Field(ge=0, le=127)] | None = None
    l_max: Annotated[Count, Field(ge=0, le=100)] | None = None
    tail: Annotated[Count, _one_of(0, 2, 4, 6, 8, 10, 12)] | None = None


class GridSettings(_Section):
    n_r: Annotated[Count, Field(ge=48, le=1024, multiple_of=8)] | None = None
    n_theta: Annotated[Count, Field(ge=12, le=256)] | None = None


class EvolutionSettings(_Section):
    scheme: Annotated[Literal["effective-source", "mode-sum"], BeforeValidator(_scheme)] | None = None
    start: Annotated[Literal["ramp", "steady"], BeforeValidator(_word)] = "ramp"
    duration: Annotated[Number, Field(ge=0, le=1e6)] | None = None
    courant: Annotated[Number, Field(ge=0.05, le=2)] = 0.9
    stepper: Annotated[Literal["implicit", "explicit"], BeforeValidator(_word)] | None = None
    start_radius: Annotated[Number, Field(gt=0, le=1e8)] | None = None


class AccuracySettings(_Section):
    tolerance: Annotated[Number, Field(ge=1e-14, le=0.5)] | None = None


class FluxSettings(_Section):
    field: Annotated[Literal["scalar", "gravitational"], BeforeValidator(_word)] | None = None


class OutputSettings(_Section):
    name: Annotated[str, AfterValidator(_folder_name)] | None = None
    snapshot_interval: Annotated[Number, Field(gt=0)] | None = None


class TableSettings(_Section):
    """A table's own section. Its orbits' configs do not have it."""

    holds: Annotated[Literal["force", "rates"], BeforeValidator(_word)] = "force"
    a: Annotated[tuple[Spin, Spin], BeforeValidator(_pair), AfterValidator(_rising_or_equal)] | None = None
    p: Annotated[tuple[Size, Size], BeforeValidator(_pair), AfterValidator(_rising)]
    e: Annotated[tuple[Eccentricity, Eccentricity], BeforeValidator(_pair), AfterValidator(_rising_or_equal)]
    x: Annotated[tuple[Inclination, Inclination], BeforeValidator(_pair), AfterValidator(_rising_or_equal)] | None = (
        None
    )
    margin: Annotated[Number, Field(ge=0.01)] = 0.5


class Config(_Section):
    orbit: OrbitSettings
    source: SourceSettings = SourceSettings()
    modes: ModeSettings = ModeSettings()
    grid: GridSettings = GridSettings()
    evolution: EvolutionSettings = EvolutionSettings()
    accuracy: AccuracySettings = AccuracySettings()
    fluxes: FluxSettings = FluxSettings()
    output: OutputSettings = OutputSettings()

    def given(self, keys: Iterable[str]) -> dict[str, Any]:
        """Return the settings among these dotted keys that the user gave, with their values."""
        values = self.model_dump(exclude_unset=True, exclude_none=True)
        parts = {key: key.split(".") for key in keys}
        return {key: values[section][name] for key, (section, name) in parts.items() if name in values.get(section, ())}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.orbit.prograde()  # refuses an orbit that does not exist
        if self.evolution.duration == 0 and self.evolution.start != "steady" and self.evolution.scheme != MODE_SUM:
            raise InputError(
                'evolution.duration = 0 takes no steps, which needs start = "steady" and a circular orbit. '
                "Otherwise leave the duration out."
            )
        return self


SECTIONS: dict[str, list[str]] = {
    name: list(field.annotation.model_fields)  # type: ignore[union-attr]
    for name, field in Config.model_fields.items()
}
