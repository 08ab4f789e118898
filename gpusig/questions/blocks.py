"""Some systems of one order, whose properties are worked out when they are first needed."""

from collections.abc import Callable
from functools import cached_property
from math import comb, factorial
from typing import NamedTuple

import numpy as np

from gpusig.aliases import PlacedArray
from gpusig.backends.measures import denominator_of
from gpusig.backends.places import Column, Place
from gpusig.questions.known import PROPERTIES, Kind, check_order
from gpusig.questions.numbers import Arithmetic, Exact, Number, Real, Truth, Value, Whole
from gpusig.questions.signature_values import SignatureValues
from gpusig.structure.weights import are_weighted
from gpusig.structure.words import Array


class Stretch(NamedTuple):
    """Systems of one order as a source gives them: in runs, each of which has one signature."""

    signatures: Array  # each run's place in its source's table
    path_counts: Array  # and its signature
    runs: Array  # and its length
    tables: PlacedArray = None
    automorphisms: Column = None  # if the source knows them

    @property
    def order(self) -> int:
        return self.path_counts.shape[1] - 1


def _bound_of(measure: str, order: int) -> int:
    if measure == "automorphisms":
        return factorial(order)
    return max(denominator_of(measure, order), comb(order, order // 2))


def measured(place: Place, name: str, tables: PlacedArray, order: int) -> PlacedArray:
    """As `Place.measure`, which lacks only this one."""
    if name != "weighted":
        return place.measure(name, tables, order)
    return weighted_among(place, place.measure("ordered", tables, order)[0], tables, order)[None]


def weighted_among(place: Place, is_ordered: Column, tables: PlacedArray, order: int) -> Column:
    """Only the ordered systems, which are few, go to the host's linear program."""
    rows = place.nonzero(is_ordered)
    if not len(rows):
        return is_ordered
    verdicts = are_weighted(place.fetched(place.take(tables, rows)), order)
    # Each ordered row is a run of its own, between runs of the others.
    edges = np.column_stack([place.fetched(rows)] * 2) + np.arange(2)
    lengths = np.diff(edges.reshape(-1), prepend=0, append=len(is_ordered))
    by_run = np.zeros(len(lengths), np.int64)
    by_run[1::2] = verdicts
    return place.take(place.placed(by_run), place.run_numbers(lengths))


class Block:
    """`part` narrows it to the rows that are still in question, and copies nothing until asked."""

    def __init__(
        self,
        place: Place,
        signatures: SignatureValues,
        length: int,
        read: Callable[[str], PlacedArray],
    ) -> None:
        """`read` gives "tables", "signatures", or a measure's rows if they are known already."""
        self.place, self.signatures, self.length, self._read = place, signatures, length, read
        self.order = signatures.path_counts.shape[1] - 1
        self.arithmetic, self._measures = Arithmetic(place), dict[str, PlacedArray]()

    @staticmethod
    def of(stretch: Stretch, place: Place) -> "Block":
        """The stretch's tables lie in that place."""

        def read(name: str) -> PlacedArray:
            if name == "signatures":
                return place.run_numbers(stretch.runs)
            if name == "automorphisms" and stretch.automorphisms is not None:
                return [stretch.automorphisms]
            return stretch.tables if name == "tables" else None

        return Block(place, SignatureValues(stretch.path_counts), int(stretch.runs.sum()), read)

    def part(self, rows: Column | slice) -> "Block":
        def taken(values: PlacedArray) -> PlacedArray:
            return values[rows] if isinstance(rows, slice) else self.place.take(values, rows)

        def read(name: str) -> PlacedArray:
            if name in ("tables", "signatures"):
                return taken(self.tables if name == "tables" else self.signature_numbers)
            known = self._known(name)
            return None if known is None else [taken(known[k]) for k in range(len(known))]

        length = rows.stop - rows.start if isinstance(rows, slice) else len(rows)
        return Block(self.place, self.signatures, length, read)

    @cached_property
    def tables(self) -> PlacedArray:
        return self._read("tables")

    @cached_property
    def signature_numbers(self) -> Column:
        """Each system's row in `signatures`."""
        return self._read("signatures")

    def _known(self, name: str) -> PlacedArray | None:
        return self._measures[name] if name in self._measures else self._read(name)

    def measure(self, name: str) -> PlacedArray:
        """Its rows, each a column for these systems."""
        check_order([name], self.order)
        found = self._known(name)
        if found is None and name == "weighted":
            found = [
                weighted_among(self.place, self.measure("ordered")[0], self.tables, self.order)
            ]
        elif found is None:
            found = self.place.measure(name, self.tables, self.order)
        self._measures[name] = found
        return found

    def _by_signature(self, name: str) -> list[Number]:
        values, below = self.signatures[name]
        place, rows = self.place, self.signature_numbers
        if below is None:
            return [Real(place.take(place.placed(values), rows))]
        entries = values.T if values.ndim == 2 else [values]
        return [Exact(self.arithmetic.whole_column(own, rows), Whole.of(below)) for own in entries]

    def value(self, name: str) -> Value:
        kind, cost, *_ = PROPERTIES[name]
        if name == "order":
            return Exact.of(self.order)
        if kind == Kind.TRUTH:
            return Truth(self.measure(name)[0])
        if cost:
            rows, bound = self.measure(name), _bound_of(name, self.order)
            below = Whole.of(denominator_of(name, self.order))
            numbers: list[Number] = [Exact(Whole(rows[k], bound), below) for k in range(len(rows))]
        else:
            numbers = self._by_signature(name)
        return numbers if kind == Kind.VECTOR else numbers[0]

    def column(self, values: Column | float) -> Column:
        """A constant is given to every row."""
        if not isinstance(values, int | float):
            return values
        rows = self.place.run_numbers(np.array([self.length]))
        if isinstance(values, float):
            return self.place.combine("add", rows, values)
        return self.arithmetic.whole_column(np.array([values], object), rows).values
