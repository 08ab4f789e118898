"""Exact arithmetic on columns, in whichever place they lie.

A number is a quotient of whole numbers, each with a bound. Where int64 could overflow, Python's
integers on the host take over. A quotient by zero is undefined, and is held as 0/0.
"""

import operator
from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from math import lcm
from typing import Any, NamedTuple

import numpy as np

from gpusig.backends.host import Host
from gpusig.backends.places import COMPARISONS, Column, Place
from gpusig.structure.words import Array

_INT64 = 1 << 63
_ON_CONSTANTS: dict[str, Callable[[Any, Any], Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "floor_divide": operator.floordiv,
    "minimum": min,
    "maximum": max,
    "less": operator.lt,
    "less_equal": operator.le,
    "equal": operator.eq,
}


class Whole(NamedTuple):
    values: Column | int
    bound: int  # of their size

    @staticmethod
    def of(constant: int) -> "Whole":
        return Whole(constant, abs(constant))

    @property
    def is_constant(self) -> bool:
        return isinstance(self.values, int)

    def is_just(self, constant: int) -> bool:
        return self.is_constant and self.values == constant


ZERO, ONE = Whole.of(0), Whole.of(1)


class Exact(NamedTuple):
    above: Whole
    below: Whole = ONE  # never negative

    @staticmethod
    def of(constant: Fraction | int) -> "Exact":
        return Exact(Whole.of(constant.numerator), Whole.of(constant.denominator))


class Real(NamedTuple):
    """What is not a fraction, as entropy is not. Here the undefined is NaN."""

    values: Column | float


class Truth(NamedTuple):
    values: Column | int


Number = Exact | Real
Vector = list[Number]
Value = Truth | Number | Vector


class Arithmetic:
    def __init__(self, place: Place) -> None:
        self._place = place

    def on_host(self, values: Column) -> Array:
        return values if isinstance(values, np.ndarray) else self._place.fetched(values)

    def whole_column(self, values: Array, rows: Column) -> Whole:
        """Some entries of an array on the host."""
        bound = int(np.abs(values).max(initial=0))
        if bound >= _INT64:
            return Whole(values[self.on_host(rows)], bound)
        return Whole(self._place.take(self._place.placed(values.astype(np.int64)), rows), bound)

    def _apply(self, operation: str, a: Whole, b: Whole, bound: int) -> Whole:
        if a.is_constant and b.is_constant:
            return Whole.of(int(_ON_CONSTANTS[operation](a.values, b.values)))
        if max(a.bound, b.bound, bound) < _INT64:
            return Whole(self._place.combine(operation, a.values, b.values), bound)
        left, right = (
            np.array(each.values if each.is_constant else self.on_host(each.values), object)
            for each in (a, b)
        )
        result = Host().combine(operation, left, right)
        return Whole(
            self._place.placed(result.astype(np.int64)) if bound < _INT64 else result, bound
        )

    def _times(self, a: Whole, b: Whole) -> Whole:
        if a.is_just(1) or b.is_just(1):
            return b if a.is_just(1) else a
        return self._apply("multiply", a, b, a.bound * b.bound)

    def _sign(self, a: Whole) -> Whole:
        return self._apply("maximum", self._apply("minimum", a, ONE, a.bound), Whole.of(-1), 1)

    def _over_one_denominator(self, a: Exact, b: Exact) -> tuple[Whole, Whole, Whole]:
        for_a, for_b = b.below, a.below
        if a.below.is_constant and b.below.is_constant:
            common = lcm(a.below.values, b.below.values)
            for_a, for_b = Whole.of(common // a.below.values), Whole.of(common // b.below.values)
        return self._times(a.above, for_a), self._times(b.above, for_b), self._times(a.below, for_a)

    def floats(self, a: Number) -> Column | float:
        if isinstance(a, Real):
            return a.values
        above, below = a
        if above.is_constant and below.is_constant:
            return _nearest(above.values, below.values)
        if max(above.bound, below.bound) <= 1 << 53:  # so that there is only one rounding
            return self._place.combine("divide", above.values, below.values)
        left, right = (
            each.values if each.is_constant else self.on_host(each.values).astype(object)
            for each in a
        )
        return self._place.placed(np.array(np.frompyfunc(_nearest, 2, 1)(left, right), float))

    def _on_reals(self, operation: str, a: Number, b: Number) -> Column:
        return self._place.combine(operation, self.floats(a), self.floats(b))

    def combine(self, operation: str, a: Number, b: Number) -> Number:
        """To add or subtract, or for the minimum or maximum."""
        if isinstance(a, Real) or isinstance(b, Real):
            return Real(self._on_reals(operation, a, b))
        left, right, below = self._over_one_denominator(a, b)
        grows = operation in ("add", "subtract")
        bound = left.bound + right.bound if grows else max(left.bound, right.bound)
        return Exact(self._apply(operation, left, right, bound), below)

    def multiply(self, a: Number, b: Number) -> Number:
        if isinstance(a, Real) or isinstance(b, Real):
            return Real(self._on_reals("multiply", a, b))
        return Exact(self._times(a.above, b.above), self._times(a.below, b.below))

    def divide(self, a: Number, b: Number) -> Number:
        """A constant divisor must not be 0."""
        if isinstance(b, Real):
            one_or_undefined = Real(self._on_reals("divide", b, b))
            return self.multiply(Real(self._on_reals("divide", a, b)), one_or_undefined)
        sign = self._sign(b.above)
        return self.multiply(a, Exact(self._times(b.below, sign), self._times(b.above, sign)))

    def floor(self, a: Number) -> Number:
        if isinstance(a, Real):
            return Real(self._on_reals("floor_divide", a, Exact.of(1)))
        divisor = self._apply("maximum", a.below, ONE, a.below.bound)
        return Exact(
            self._apply("floor_divide", a.above, divisor, a.above.bound), self._sign(a.below)
        )

    def compare(self, operation: str, a: Number, b: Number) -> Truth:
        """Nothing is true of what is undefined."""
        assert operation in COMPARISONS
        if isinstance(a, Real) or isinstance(b, Real):
            return Truth(self._on_reals(operation, a, b))
        left, right, below = self._over_one_denominator(a, b)
        holds = Truth(self._apply(operation, left, right, 1).values)
        if below.is_constant:
            return holds
        return self.all_of([holds, Truth(self._apply("less", ZERO, below, 1).values)])

    def on_truths(self, operation: str, a: Truth, b: Truth) -> Truth:
        return Truth(self._apply(operation, Whole(a.values, 1), Whole(b.values, 1), 1).values)

    def all_of(self, truths: list[Truth]) -> Truth:
        return reduce(lambda a, b: self.on_truths("minimum", a, b), truths)

    def any_of(self, truths: list[Truth]) -> Truth:
        return reduce(lambda a, b: self.on_truths("maximum", a, b), truths)

    def negated(self, a: Truth) -> Truth:
        return self.on_truths("equal", a, Truth(0))

    def sorted(self, entries: Vector) -> Vector:
        """By Batcher's merge exchange, whose steps do not depend on the values."""
        is_short = _are_short(entries)
        entries = [_stored_as(each, np.int16) if is_short else each for each in entries]
        for i, j in _exchanges(len(entries)):
            pair = entries[i], entries[j]
            entries[i], entries[j] = self.combine("minimum", *pair), self.combine("maximum", *pair)
        return [_stored_as(each, np.int64) if is_short else each for each in entries]


def _are_short(entries: Vector) -> bool:
    """Whether they are on the host, over one denominator, and can be sorted as int16."""
    return all(
        isinstance(each, Exact)
        and isinstance(each.above.values, np.ndarray)
        and each.above.bound < 1 << 15
        and each.below is entries[0][-1]
        and each.below.is_constant
        for each in entries
    )


def _stored_as(number: Number, dtype: type) -> Exact:
    assert isinstance(number, Exact)
    values: Array = np.asarray(number.above.values).astype(dtype)
    return Exact(Whole(values, number.above.bound), number.below)


def _nearest(above: int, below: int) -> float:
    if not below:
        return np.nan
    return above / below if abs(above) < below << 1000 else np.inf if above > 0 else -np.inf


def _exchanges(length: int) -> list[tuple[int, int]]:
    """Knuth's Algorithm 5.2.2M."""
    pairs, powers = [], [1 << k for k in reversed(range((length - 1).bit_length()))]
    for p in powers:
        passes = [(p, 0), *((q - p, p) for q in powers if q > p)]
        for distance, bit in passes:
            pairs += [(i, i + distance) for i in range(length - distance) if i & p == bit]
    return pairs
