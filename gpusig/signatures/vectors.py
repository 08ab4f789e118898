"""Vectors of numbers as people type them: any brackets and separators, fractions or decimals."""

import re
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from fractions import Fraction
from itertools import islice
from math import ceil, comb, floor
from numbers import Rational, Real
from typing import NamedTuple

from gpusig import limits
from gpusig.errors import InputError, shown
from gpusig.signatures.kruskal_katona import least_shadow

_NUMBER = re.compile(
    r"[-+]?(?:\d{1,1500}/\d{1,1500}|(?:\d{1,1500}\.?|\.\d)\d{0,400}(?:e[-+]?\d{1,3})?)"
)
_FLOAT_NOISE = Fraction(1, 10**13)
_SEARCH_STEPS = 100_000


class Entry(NamedTuple):
    value: Fraction
    tolerance: Fraction  # how far rounding may have moved it


def _tokens(text: str) -> list[str]:
    text = text.lower().replace("\N{MINUS SIGN}", "-").replace("\ufeff", "")
    text = re.sub(r"^\s*(?:\w+\s*(?:=|<-|:))?\s*(?:c(?=\())?", "", text)
    text = re.sub(r"\s*/\s*", "/", text)
    if ";" in text:  # semicolons separate where the comma is the decimal mark
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    return re.findall(r"[^\s,;()\[\]{}<>|\"'\u27e8\u27e9]+", text)


def _entry(value: object, place: int) -> Entry:
    if isinstance(value, Rational):
        return Entry(Fraction(int(value.numerator), int(value.denominator)), Fraction(0))
    text = str(value).strip().lower() if isinstance(value, str | Real | Decimal) else ""
    if not _NUMBER.fullmatch(text) or re.search(r"/0+$", text):
        raise InputError(f"entry {place}, {shown(value)}, is not a number or a fraction")
    if "/" in text or text.lstrip("+-").isdigit():
        return Entry(Fraction(text), Fraction(0))
    last_place = Fraction(10) ** int(Decimal(text).as_tuple().exponent)
    return Entry(Fraction(text), max(last_place / 2, _FLOAT_NOISE))


def read_entries(values: str | Iterable[object]) -> list[Entry]:
    if not isinstance(values, Iterable):
        raise InputError(f"expected a list of numbers, not {shown(values)}")
    items = list(
        islice(_tokens(values) if isinstance(values, str) else values, limits.COMPONENTS + 2)
    )
    if not items:
        raise InputError("the list of numbers is empty")
    if len(items) > limits.COMPONENTS + 1:
        raise InputError(f"the order is past the limit of {limits.COMPONENTS:,}")
    return [_entry(item, place) for place, item in enumerate(items, 1)]


def read_exact(values: str | Iterable[object]) -> list[Fraction]:
    return [entry.value for entry in read_entries(values)]


def fitting_cut_counts(
    entries: list[Entry], accept: Callable[[tuple[int, ...]], bool]
) -> list[tuple[int, ...]]:
    """The cut counts of up to four monotone systems whose signatures round to these entries."""
    order, steps = len(entries), 0
    # Printing drops trailing zeros, so a bare 0 among decimals is as rounded as the finest.
    finest = min((entry.tolerance for entry in entries if entry.tolerance), default=Fraction(0))

    def choices(counts: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
        size = len(counts)
        value, tolerance = entries[size - 1]
        if value.denominator == 1:
            tolerance = finest
        centre, sets = Fraction(counts[-1], comb(order, size - 1)) + value, comb(order, size)
        least = least_shadow(counts[-1], order - size + 1) if size < order else 1
        first, last = ceil((centre - tolerance) * sets), floor((centre + tolerance) * sets)
        return ((*counts, count) for count in range(max(first, least), min(last, sets) + 1))

    found: list[tuple[int, ...]] = []
    stack = [choices((0,))]
    while stack and len(found) < 4:
        steps += order
        if steps > _SEARCH_STEPS * 8:
            raise InputError("these decimals are too coarse to tell the signature; give fractions")
        counts = next(stack[-1], None)
        if counts is None:
            stack.pop()
        elif len(counts) <= order:
            stack.append(choices(counts))
        elif accept(counts):
            found.append(counts)
    return found
