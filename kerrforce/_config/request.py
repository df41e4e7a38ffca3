"""From a TOML file, `--set` options or keywords to a checked `Config`, with messages that say what to mend."""

import difflib
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from pydantic import ValidationError

from kerrforce._basics.arguments import from_disk, on_disk, shown
from kerrforce._basics.text import read_text
from kerrforce.source.errors import InputError

from .schema import SECTIONS, Config, TableSettings
from .syntax import DEEPEST, parsed

_HOME = {key: section for section, keys in SECTIONS.items() for key in keys} | {"r0": "orbit"}
_WHAT_AN_ORBIT_NEEDS = "Give the spin a and the size p under [orbit], or for an unbound orbit a, v and b."
_OF_ONE_ORBIT = {f"orbit.{name}" for name in ("p", "e", "r0", "v", "b")}
_CLOSE = 0.75  # the likeness of a slip of the pen, as difflib measures it
_ELEMENTS_IN_WORDS = {
    "spin": "a",
    "radius": "p",
    "eccentricity": "e",
    "inclination": "x",
    "velocity": "v",
    "speed": "v",
}
_OTHER_NAMES = {word: f"Did you mean orbit.{name}?" for word, name in _ELEMENTS_IN_WORDS.items()} | dict.fromkeys(
    ["mass", "mu", "charge", "q"], "The hole's mass and the charge are 1. For physical units, use `kerrforce emri`"
)
_LONGEST_KEY = 100  # characters; a longer one is no slip of the pen, and is not compared with the settings


@dataclass(frozen=True)
class Request:
    """Settings as the user gave them, under dotted keys such as "orbit.a"."""

    values: dict[str, Any] = field(default_factory=dict)
    sweep: dict[str, Any] = field(default_factory=dict)
    table: dict[str, Any] = field(default_factory=dict)
    text: str = ""
    path: Path | None = None
    overridden: tuple[str, ...] = ()

    @classmethod
    def from_file(cls, path: Path) -> Self:
        request = cls(text=read_text(path), path=path)
        for key, value in flatten(parsed(request.text, path)):
            study, key = request._placed(key)
            settings = {"sweep": request.sweep, "table": request.table}.get(study, request.values)
            if key in settings:
                raise InputError(f"{request._where(key)}{key} is given twice. Remove one.")
            settings[key] = value
        return request

    def _placed(self, key: str) -> tuple[str, str]:
        """The study that a key belongs to, if any, and its dotted form. A bare p or e is the orbit's."""
        section, _, name = key.strip().lower().partition(".")
        if section == "sweep" and name:
            return section, name if name == "orbits" else self.resolve(name)
        if section in ("holds", "margin") and not name:
            return "table", f"table.{section}"
        if section != "table":
            return "", self.resolve(key)
        if name not in TableSettings.model_fields:
            raise InputError(
                f"{self._where(key)}{shown(key)} is not a setting. The section [table] holds p, e and margin. For mean "
                'rates it also has holds = "rates", a and x.'
            )
        return section, f"table.{name}"

    def resolve(self, key: str) -> str:
        """The dotted form of a key. One given with no section, in any letter case, finds its own."""
        section, _, name = key.strip().lower().rpartition(".")
        if name in _HOME and section in ("", _HOME[name]):
            return f"{_HOME[name]}.{name}"
        if len(key) > _LONGEST_KEY:
            raise InputError(f"{shown(key)} is not a setting. The settings are {', '.join(_HOME)}.")
        if name in _HOME and section in SECTIONS:
            remedy = f"It belongs under [{_HOME[name]}]"
        elif name in _HOME:
            nearest = difflib.get_close_matches(section, [*SECTIONS, "sweep", "table"], 1)
            remedy = f"There is no section [{section}]; did you mean [{[*nearest, _HOME[name]][0]}]?"
        elif name == "sweep":
            remedy = 'Write it as a section, [sweep], holding lists such as "orbit.a" = [0, 0.5]'
        elif name in SECTIONS and not section:
            remedy = f"Write it as a section, [{name}], holding {', '.join(SECTIONS[name])}"
        elif name in _OTHER_NAMES:
            remedy = _OTHER_NAMES[name]
        elif nearest := difflib.get_close_matches(name, list(_HOME), 1, _CLOSE) or _begun_by(name):
            remedy = f"Did you mean {_HOME[nearest[0]]}.{nearest[0]}?"
        else:
            remedy = f"The settings are {', '.join(SECTIONS.get(section, _HOME))}"
        raise InputError(f"{self._where(key)}{key} is not a setting. {remedy}{'' if remedy[-1] == '?' else '.'}")

    def overriding(self, settings: Mapping[str, Any]) -> Self:
        new: dict[str, Any] = {}
        sweep, table = dict(self.sweep), dict[str, Any]()
        for key, value in flatten(settings):
            study, key = self._placed(key)
            {"sweep": sweep, "table": table}.get(study, new)[key] = value
        radii = {"orbit.p", "orbit.r0"}
        kept = {key: value for key, value in self.values.items() if key not in radii or not radii & new.keys()}
        overridden = (*self.overridden, *new, *table)
        return replace(self, values=kept | new, sweep=sweep, table=self.table | table, overridden=overridden)

    def overriding_text(self, options: Iterable[str]) -> Self:
        """Apply options of the form key=value."""
        settings = {}
        for option in options:
            key, equals, value = from_disk(option).partition("=")
            if not equals:
                raise InputError(f"--set {option} has no value. Write it as in --set orbit.a=0.9.")
            settings[key] = value.strip().strip("\"'")
        return self.overriding(settings)

    @property
    def given(self) -> str:
        """The file's text, and after it whatever was set from outside."""
        values = self.values | self.table
        keys = [key for key in dict.fromkeys(self.overridden) if key in values]
        return self.text + "".join(f"\n# set: {key} = {values[key]!r}" for key in keys)

    @property
    def name(self) -> str:
        stem = from_disk(self.path.stem) if self.path else ""
        return str(self.values.get("output.name") or (stem if stem.strip(". ") else "run"))

    @property
    def default_folder(self) -> Path:
        """The run's folder, named after the config's file or else the orbit, and any field chosen apart from them."""
        field = self.values.get("fluxes.field") if "fluxes.field" in self.overridden else None
        ending = f"-{str(field).strip().lower()}" if field and not self.values.get("output.name") else ""
        if self.path or self.values.get("output.name"):
            return Path("runs", on_disk(self.name) + ending)
        elements = self.check().orbit.model_dump(exclude_defaults=True)
        name = "_".join(f"{name}={str(value).removesuffix('.0')}" for name, value in elements.items())
        return Path("runs", name + ending)

    def with_a_field(self, field: Any = None) -> Self:
        """Return a request for fluxes: those of this field, or else of the config's, or else the scalar's."""
        if field is None and self.values.get("fluxes.field") is not None:
            return self
        return self.overriding({"fluxes.field": "scalar" if field is None else field})

    @property
    def chosen(self) -> frozenset[str]:
        return _names(key for key, value in self.values.items() if value is not None)

    def refuse_other_than(self, command: str) -> None:
        for study, settings in ("sweep", self.sweep), ("table", self.table):
            if settings and study != command:
                raise InputError(
                    f"{self.path or 'The config'} has a [{study}] section. Use `kerrforce {study}`, or remove it."
                )

    def check_single(self) -> Config:
        self.refuse_other_than("run")
        return self.check()

    def check_table(self) -> TableSettings:
        if missing := [key for key in ("table.p", "table.e") if key not in self.table]:
            raise InputError(f"{missing[0]} is missing. Give p = [4, 12] and e = [0, 0.7], or your own, under [table].")
        self.refuse_other_than("table")
        if key := min(self.values.keys() & _OF_ONE_ORBIT, default=None):
            raise InputError(
                f"{self._where(key)}{key} = {shown(self.values[key])} is for one orbit. Leave it out: a table's orbits "
                "come from table.p and table.e."
            )
        try:
            table = TableSettings.model_validate({key.removeprefix("table."): v for key, v in self.table.items()})
        except ValidationError as error:
            fault = error.errors()[0]
            key = f"table.{fault['loc'][0]}"
            raise self._refusal(key, self.table[key], fault["msg"]) from None
        for name in (name for name in "ax" if getattr(table, name)):
            key = f"table.{name}"
            if table.holds == "force":
                remedy = f'A table of the force has one {name}, under [orbit]. For a range, give holds = "rates"'
                raise self._refusal(key, self.table[key], remedy)
            if self.values.get(f"orbit.{name}") is not None:
                raise InputError(f"{self._where(key)}Both {key} and orbit.{name} are given. Keep one.")
        return table

    def check(self) -> Config:
        values = dict(self.values)
        if "orbit.r0" in values:
            if "orbit.p" in values:
                raise InputError(f"{self._where('r0')}Both orbit.p and orbit.r0 are given. Keep one.")
            values["orbit.p"] = values.pop("orbit.r0")
        self._check_kind({key for key, value in values.items() if value is not None})
        sections: dict[str, dict[str, Any]] = {"orbit": {}}
        for key, value in values.items():
            section, name = key.split(".")
            sections.setdefault(section, {})[name] = _plain(value)
        try:
            config = Config.model_validate(sections)
        except ValidationError as error:
            raise self._explained(error) from None
        if "orbit.r0" in self.values and config.orbit.e:
            raise InputError(f"orbit.r0 is for a circular orbit, and e = {config.orbit.e:g}. Give p instead.")
        return config

    def _check_kind(self, given: set[str]) -> None:
        """An orbit is bound, with p and perhaps e, or unbound, with v and b."""
        bound, unbound = sorted(given & {"orbit.p", "orbit.e"}), sorted(given & {"orbit.v", "orbit.b"})
        if bound and unbound:
            raise SettingError(
                f"{self._where(unbound[0])}{bound[-1]} is for a bound orbit, and {unbound[0]} for an unbound one. "
                "Give either p and e, or v and b.",
                "",
            )
        for key in ("orbit.v", "orbit.b") if unbound else ("orbit.p",):
            if key not in given:
                raise SettingError(f"{key} is missing. {_WHAT_AN_ORBIT_NEEDS}", "")

    def _explained(self, error: ValidationError) -> InputError:
        fault = error.errors()[0]
        key = ".".join(map(str, fault["loc"][:2]))
        if not key:
            return InputError(fault["msg"].removeprefix("Value error, "))
        if fault["type"] == "missing":
            return SettingError(f"{key} is missing. {_WHAT_AN_ORBIT_NEEDS}", "")
        return self._refusal(key, fault["input"], fault["msg"])

    def _refusal(self, key: str, value: Any, message: str) -> InputError:
        reason = message.removeprefix("Value error, ").replace("Input should be", "It must be")
        return SettingError(f"{self._where(key)}{key} = {shown(value)} cannot be used. {reason}.", key)

    def _where(self, key: str) -> str:
        """The file and line of a key, to start a message."""
        name = re.escape(key.rpartition(".")[2])
        found = re.search(rf"^[^#\n]*?\b{name}[\"']?\s*=", self.text, re.IGNORECASE | re.MULTILINE)
        if not found or key in self.overridden:
            return ""
        return f"{self.path}, line {self.text.count(chr(10), 0, found.start()) + 1}: "


class SettingError(InputError):
    """One setting is bad, whatever the others are."""

    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)
        self.key = key


def _begun_by(name: str) -> list[str]:
    """Return the settings that a word of some length is short for."""
    return [key for key in _HOME if len(name) > 2 and key.startswith(name)]


def _plain(value: Any) -> Any:
    """A numpy scalar, or any array of one element, as a Python number."""
    return value.item() if getattr(value, "size", 0) == 1 and hasattr(value, "item") else value


def flatten(table: Mapping[str, Any], parents: tuple[str, ...] = ()) -> Iterable[tuple[str, Any]]:
    for name, value in table.items():
        if not isinstance(name, str):
            raise InputError(f"{shown(name)} is not a setting. Name each with text, as in {{'a': 0.6}}.")
        names = (*parents, name.lower())
        if len(names) > DEEPEST:
            raise InputError(f"{'.'.join(names[:3])}... is nested too deeply to be a setting. Write section.key.")
        if isinstance(value, Mapping):
            yield from flatten(value, names)
        else:
            yield ".".join(names), value


def _names(keys: Iterable[str]) -> frozenset[str]:
    """Without their sections."""
    return frozenset(key.rpartition(".")[2].replace("r0", "p") for key in keys)


def names_given(given: str) -> frozenset[str]:
    """`Request.chosen`, recovered from `Request.given`."""
    in_file = [key for key, _ in flatten(tomllib.loads(given)) if not key.startswith("sweep.")]
    return _names(in_file + re.findall(r"^# set: (\S+) = (?!None$)", given, re.MULTILINE))
