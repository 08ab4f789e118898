"""What holds a sequence's rows: a catalogue's file, a batch's file, or the enumerator."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpusig.rows.signature_table import SignatureTable
from gpusig.structure.words import Array, Words


class Block(NamedTuple):
    rows: Array
    tables: Words

    def part(self, chosen: Array | slice) -> "Block":
        return Block(self.rows[chosen], self.tables[chosen])


class Piece(NamedTuple):
    """Some rows, and their truth tables if those have been read."""

    rows: range | Array
    tables: Words | None = None

    @property
    def numbers(self) -> Array:
        rows = self.rows
        return np.arange(rows.start, rows.stop, rows.step) if isinstance(rows, range) else rows

    def part(self, chosen: Array | slice) -> "Piece":
        rows = self.rows[chosen] if isinstance(chosen, slice) else self.numbers[chosen]
        return Piece(rows, None if self.tables is None else self.tables[chosen])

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
    def signatures_in(self, window: range) -> Array:
        """For each signature, whether some of these rows have it."""

    @abstractmethod
    def rows_with(self, places: Array, wanted: Wanted) -> list[range] | Array:
        """Of the signatures at these places, which ascend."""

    @abstractmethod
    def read_tables(self, rows: range | Array) -> Words: ...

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

    def loaded(self, piece: Piece) -> Piece:
        """With whatever is better read for the whole piece than for each of its parts."""
        return piece

    def tables_of(self, piece: Piece) -> Words:
        return self.read_tables(piece.rows) if piece.tables is None else piece.tables
