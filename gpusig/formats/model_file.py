"""The TOML of a model file: tables whose every mistake is named with its key."""

import math
import re
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from decimal import Decimal
from numbers import Real
from typing import Any

from gpusig.errors import InputError, located, shown, suggestion
from gpusig.formats import networks, sets, text
from gpusig.formats.names import Described
from gpusig.notes import note

MODEL_KEYS = ("name", "structure", "network", "types", "swaps", "scenarios", "costs", "phases")
_MODEL_LINE = re.compile(
    r"^\s*(?:(?:structure|network)\s*=|\[\s*(?:network\s*\]|types\.|\[\s*phases\s*\]))",
    re.MULTILINE | re.IGNORECASE,
)


class Section:
    """One table, which may hold only the keys given; their letter case does not matter."""

    def __init__(self, values: object, path: str, keys: Iterable[str]) -> None:
        self.path = path
        if not isinstance(values, Mapping):
            raise InputError(f"{path} must be a table, not {shown(values)}")
        keys = list(keys)
        self.values: dict[str, Any] = {}
        for key, value in values.items():
            plain = str(key).strip().lower()
            if plain not in keys:
                raise InputError(f"unknown key '{self.key(key)}'{suggestion(plain, keys)}")
            if plain in self.values:
                raise InputError(f"{self.key(plain)} is given twice")
            if value is not None:
                self.values[plain] = value

    def key(self, name: str) -> str:
        return f"{self.path}.{name}" if self.path else name

    def at(self, name: str) -> AbstractContextManager[None]:
        return located(self.key(name))

    def __contains__(self, name: str) -> bool:
        return name in self.values

    def __getitem__(self, name: str) -> Any:
        if name not in self.values:
            raise InputError(f"{self.key(name)} is missing")
        return self.values[name]

    def get(self, name: str, default: Any = None) -> Any:
        return self.values.get(name, default)

    def named(self, name: str) -> dict[str, Any]:
        """A table whose keys are the user's own names."""
        value = self.get(name, {})
        if not isinstance(value, Mapping):
            raise InputError(f"{self.key(name)} must be a table, not {shown(value)}")
        return {str(key): entry for key, entry in value.items()}

    def amount(self, name: str, positive: bool = False) -> float | None:
        return amount(self[name], self.key(name), positive) if name in self else None


def amount(value: Any, what: str, positive: bool = False) -> float:
    """A finite number that is not negative."""
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        raise InputError(f"{what} must be a number, not {shown(value)}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{what} must be finite, not {number}")
    if number < 0 or (positive and number == 0):
        raise InputError(
            f"{what} must {'be positive' if positive else 'not be negative'}, not {value}"
        )
    return number


def claims(content: str, suffix: str) -> bool:
    return suffix == ".toml" or bool(_MODEL_LINE.search(content))


def read(content: str) -> Described:
    model = parse_toml(content)
    described = structure_of(model)
    if others := [key for key in ("types", "swaps") if model.get(key)]:
        note(f"only the model's structure is used here, and not its {' or '.join(others)}")
    return described


def parse_toml(content: str) -> Section:
    """Floats are read as decimals, so that 1 - 0.99999 loses no digits."""
    content = content.lstrip("\ufeff")
    straightened = content.translate(str.maketrans("\u201c\u201d\u2018\u2019\u00a0", "\"\"'' "))
    try:
        try:
            values = tomllib.loads(content, parse_float=Decimal)
        except tomllib.TOMLDecodeError:
            values = tomllib.loads(straightened, parse_float=Decimal)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}") from None
    return Section(values, "", MODEL_KEYS)


def structure_of(section: Section) -> Described:
    if "structure" in section and "network" in section:
        raise InputError(f"give {section.key('structure')} or {section.key('network')}, not both")
    if "network" in section:
        keys = ("edges", "terminals", "failing", "directed")
        table = Section(section["network"], section.key("network"), keys)
        parts = table["edges"], table["terminals"], table["failing"], table.get("directed", False)
        with section.at("network"):
            return networks.described_by_edges(*parts)
    if "phases" in section and "structure" not in section:
        raise InputError("this is a phased mission, with a structure in each phase; use `mission`")
    structure = section["structure"]
    with section.at("structure"):
        if isinstance(structure, str):
            return text.parse_text(structure)
        return sets.described_by_sets(structure, cuts=False)
