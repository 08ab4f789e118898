"""A key's values as columns that can be grouped or sorted, and from those to Python's values."""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cache
from math import isnan
from typing import Any, NamedTuple

import numpy as np

from gpusig.backends.places import Column
from gpusig.questions.blocks import Block
from gpusig.questions.numbers import Number, Real, Truth, Value
from gpusig.structure.words import Array

# How an entry is read from its columns. Any other form is its one column's denominator.
TRUTH, PLAIN, QUOTIENT = "truth", "plain", "quotient"


class KeyForm(NamedTuple):
    entries: tuple[str | int, ...]
    is_vector: bool


class KeyColumns(NamedTuple):
    form: KeyForm
    columns: list[Column]


def _entry(value: Truth | Number, block: Block) -> tuple[str | int, list[Column | float]]:
    if isinstance(value, Truth):
        return TRUTH, [value.values]
    if isinstance(value, Real):  # -0 becomes 0
        return PLAIN, [block.place.combine("add", value.values, 0.0)]
    above, below = value
    return (
        (below.values, [above.values])
        if below.is_constant
        else (QUOTIENT, [above.values, below.values])
    )


def key_columns(value: Value, block: Block) -> KeyColumns:
    entries = [_entry(each, block) for each in (value if isinstance(value, list) else [value])]
    form = KeyForm(tuple(form for form, _ in entries), isinstance(value, list))
    return KeyColumns(form, [block.column(own) for _, columns in entries for own in columns])


def plain_columns(values: Array) -> KeyColumns:
    columns = [*values.T] if values.ndim == 2 else [values]
    return KeyColumns(KeyForm((PLAIN,) * len(columns), values.ndim == 2), columns)


def _defined(value: Any) -> Any:
    return None if isinstance(value, float) and isnan(value) else value


def _entry_values(form: str | int, columns: Iterator[Array]) -> Sequence[Any]:
    values = next(columns).tolist()
    if form == QUOTIENT:
        return [Fraction(a, b) if b else None for a, b in zip(values, next(columns).tolist())]
    read: Callable[[Any], Any] = {TRUTH: bool, PLAIN: _defined, 1: int}.get(form) or cache(
        lambda above: Fraction(above, int(form))
    )
    return [*map(read, values)]


def python_values(form: KeyForm, columns: Iterator[Array]) -> Sequence[Any]:
    """It takes as many columns as the form has. What is undefined is None."""
    entries = [_entry_values(entry, columns) for entry in form.entries]
    return [*zip(*entries)] if form.is_vector else entries[0]


def sort_columns(form: KeyForm, columns: Iterator[Array]) -> list[Array]:
    """One for each entry, which compares rightly with those of any other order."""
    found = []
    for entry in form.entries:
        values = next(columns)
        if entry == QUOTIENT:
            below = next(columns).astype(float)
            values = values.astype(float) / np.where(below, below, np.nan)
        elif entry not in (TRUTH, PLAIN, 1):
            values = (values / entry).astype(float)
        found.append(values)
    return found
