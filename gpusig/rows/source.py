"""What holds a sequence's rows: a catalogue's file, a batch's file, or the enumerator."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpusig.batches.reading import Need
from gpusig.questions.blocks import Stretch
from gpusig.rows.signature_table import SignatureTable
from gpusig.running.pool import Pool
from gpusig.running.worker import Worker
from gpusig.structure.words import Array, Words
from gpusig.threads import mapped, spans


class Block(NamedTuple):
    rows: Array
    tables: Words


class Piece(NamedTuple):
    """Some rows, and their truth tables if those have been read."""

    rows: range | Array
    tables: Words | None = None

    @property
    def numbers(self) -> Array:
        rows = self.rows
        return np.arange(rows.start, rows.stop, rows.step) if isinstance(rows, range) else rows

    def part(self, chosen: Array | slice) -> "Piece":
        """An array lists places."""
        tables = None if self.tables is None else self.tables[chosen]
        if isinstance(self.rows, range) and not isinstance(chosen, slice):
            return Piece(self.rows.start + self.rows.step * chosen, tables)
        rows: Any = self.rows
        return Piece(rows[chosen], tables)

    @staticmethod
    def joined(pieces: Sequence["Piece"]) -> "Piece":
        rows = np.concatenate([np.zeros(0, np.int64), *(piece.numbers for piece in pieces)])
        tables = [piece.tables for piece in pieces if piece.tables is not None]
        return Piece(rows, np.concatenate(tables) if 0 < len(tables) == len(pieces) else None)


class Wanted(NamedTuple):
    """Which of the rows that have some signatures, and in what order."""

    window: range
    sort_keys: Array | None = None  # for each signature; rows that tie stay in their order
    descending: bool = False
    limit: int | None = None  # more may be given


CensusUnit = Callable[[Worker], Iterable[Stretch]]
"""It gives a worker some systems, in that worker's place."""


def _stretches_of(source: "RowSource", need: Need, piece: Piece) -> list[Stretch]:
    return [stretch for _, stretch in source.stretches(piece, need)]


def _read_by_worker(
    source: "RowSource", piece: Piece, need: Need, worker: Worker
) -> Iterator[Stretch]:
    return (stretch for _, stretch in source.stretches(piece, need))


def _placed(stretches: list[Stretch], worker: Worker) -> Iterator[Stretch]:
    return (own._replace(tables=worker.place.placed(own.tables)) for own in stretches)


class RowSource(ABC):
    name: str  # for messages
    order: int | None  # None if it mixes orders
    length: int
    signatures: SignatureTable  # those to which the rows point, with any repeats
    run_rows: int  # how many neighbouring rows to read at once
    scattered_rows: int  # and how many others

    @abstractmethod
    def signature_places(self, rows: Array) -> Array: ...

    @abstractmethod
    def systems_by_signature(self) -> Array: ...

    @abstractmethod
    def totals(self, places: Array) -> tuple[int, int | None]:
        """Of these signatures: how many are distinct, and their labelled systems if known."""

    @abstractmethod
    def signatures_in(self, window: range) -> Array:
        """For each signature, whether some of these rows have it."""

    @abstractmethod
    def rows_with(self, places: Array, wanted: Wanted) -> list[range] | Array:
        """Of the signatures at these places, which ascend."""

    @abstractmethod
    def read_tables(self, rows: range | Array) -> Words: ...

    @abstractmethod
    def stretches(self, piece: Piece, need: Need) -> Iterator[tuple[range | Array, Stretch]]:
        """Its systems, for questions; each stretch with its places in the piece."""

    @abstractmethod
    def items(self, piece: Piece) -> Iterator[Any]:
        """What the sequence gives for each row."""

    @abstractmethod
    def column_names(self, form: str, asked: Sequence[str]) -> list[str]:
        """Its own columns, for a table in this form; or for "pandas"."""

    @abstractmethod
    def columns(self, piece: Piece, names: Sequence[str]) -> dict[str, Array]: ...

    @abstractmethod
    def close(self) -> None: ...

    def check_has_systems(self) -> None:
        """Refuses a source that has only their signatures."""
        return

    def census_units(self, places: Array, need: Need, pool: Pool) -> Iterator[CensusUnit]:
        """All the systems with these signatures. A cluster's workers share no files with it."""
        rows = self.rows_with(places, Wanted(range(self.length)))
        runs = rows if isinstance(rows, list) else [rows]
        size = self.run_rows * (1 if pool.backend != "cuda" and not pool.remote else 16)
        pieces = (Piece(run[span]) for run in runs for span in spans(len(run), size))
        if pool.backend != "cuda" and not pool.remote:
            return (partial(_read_by_worker, self, piece, need) for piece in pieces)
        read = mapped(pool.local, partial(_stretches_of, self, need), pieces, min(pool.threads, 8))
        return (partial(_placed, stretches) for stretches in read)

    def loaded(self, piece: Piece) -> Piece:
        """With whatever is better read for the whole piece than for each of its parts."""
        return piece

    def tables_of(self, piece: Piece) -> Words:
        return self.read_tables(piece.rows) if piece.tables is None else piece.tables
