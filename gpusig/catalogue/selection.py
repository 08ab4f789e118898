"""Some of a catalogue's rows, read a block at a time when they are needed."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, cached_property, partial
from itertools import islice
from operator import index as as_index
from typing import Any, NamedTuple, overload

import numpy as np

from gpusig.catalogue.file_reader import CatalogueFile
from gpusig.catalogue.look_ups import tables_at
from gpusig.catalogue.signature_table import COLUMNS, SignatureTable, data_frame
from gpusig.errors import InputError, shown, whole_number
from gpusig.formats.component_names import given_names, sets_text
from gpusig.formats.tabular.cell_text import SHOWN_ROWS, html_table
from gpusig.structure import tables
from gpusig.structure.tables import Table
from gpusig.structure.words import Array, Words, members, word_count
from gpusig.system import System, system_of
from gpusig.threads import spans

_BLOCK_WORDS = 1 << 18
_SCATTERED_WORDS = 1 << 24
_MOST_IN_A_FRAME = 5_000_000


class Block(NamedTuple):
    rows: Array
    tables: Words

    def part(self, chosen: Any) -> "Block":
        return Block(self.rows[chosen], self.tables[chosen])


Rows = Sequence[range] | Array | Callable[[], Iterator[Block]]
"""Runs of rows; single rows in any order; or a search, which yields its matches."""


def are_several(places: Any) -> bool:
    return isinstance(places, Iterable) and getattr(places, "shape", None) != ()


def checked_places(given: Any, length: int) -> Array:
    """From a list or array of places, which may count from the end; or a truth value for each."""
    places = np.asarray(given if hasattr(given, "dtype") else list(given))
    if places.dtype == bool and places.shape == (length,):
        return np.flatnonzero(places)
    if places.ndim != 1 or (places.size and places.dtype.kind not in "iu"):
        raise InputError(
            f"rows must be a list of whole numbers, or {length:,} truth values, not {shown(given)}"
        )
    if (outside := places[(places < -length) | (places >= length)]).size:
        raise IndexError(f"row {outside[0]} is out of range: there are {length:,}")
    places = places.astype(np.int64)
    return np.where(places < 0, places + length, places)


def pieces_of(file: CatalogueFile, ranges: Sequence[range]) -> Iterator[range]:
    size = _BLOCK_WORDS // word_count(file.family.order)
    return (rows[span] for rows in ranges for span in spans(len(rows), size))


def read_block(file: CatalogueFile, rows: range) -> Block:
    rising = rows if rows.step > 0 else rows[::-1]
    found = file.tables(slice(rising[0], rising[-1] + 1, rising.step))
    return Block(
        np.arange(rows.start, rows.stop, rows.step), found if rows.step > 0 else found[::-1]
    )


def system_at(file: CatalogueFile, row: int, words: Words) -> System:
    try:
        return system_of(given_names(file.family.order), Table(file.family.order, words.copy()))
    except InputError:
        raise file.corrupt(f"row {row} is not a system") from None


def path_texts(rows: Words, order: int) -> list[str]:
    """Each table's minimal paths, as `str(System)` writes them."""
    states, texts = _state_texts(order)
    owner, place = np.nonzero(
        tables.to_states(tables.minimal_states(rows, order), order)[:, states]
    )
    pieces = texts[place].tolist()
    ends = np.cumsum(np.bincount(owner, minlength=len(rows))).tolist()
    return [" ".join(pieces[start:end]) for start, end in zip([0, *ends], ends)]


@cache
def _state_texts(order: int) -> tuple[Array, Array]:
    states = sorted(range(1 << order), key=lambda state: (state.bit_count(), members(state)))
    return np.array(states), np.array(
        [sets_text([[i + 1 for i in members(s)]]) for s in states], object
    )


class Selection(Sequence[System]):
    """A lazy sequence of systems. Iterating streams them, however many there are."""

    def __init__(
        self,
        file: CatalogueFile,
        signatures: SignatureTable,
        source: Rows,
    ) -> None:
        self._file, self._signatures, self._source = file, signatures, source
        self._order = file.family.order

    def blocks(self) -> Iterator[Block]:
        """Read the systems a block at a time, without making a `System` of each.

        Returns:
            Pairs of arrays: some rows' numbers, and their truth tables.

        Examples:
            >>> sum(len(rows) for rows, tables in gpusig.open(6).blocks())
            16143
        """
        if callable(self._source):
            return self._source()
        if isinstance(rows := self._source, np.ndarray):
            pieces = spans(len(rows), _SCATTERED_WORDS // word_count(self._order))
            return (Block(rows[span], tables_at(self._file, rows[span])) for span in pieces)
        return (read_block(self._file, piece) for piece in pieces_of(self._file, rows))

    @cached_property
    def _length(self) -> int:
        if callable(self._source):
            return sum(len(block.rows) for block in self.blocks())
        if isinstance(self._source, np.ndarray):
            return len(self._source)
        return sum(map(len, self._source))

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[System]:
        for block in self.blocks():
            yield from (system_at(self._file, row, words) for row, words in zip(*block))

    @overload
    def __getitem__(self, place: int) -> System: ...
    @overload
    def __getitem__(self, place: slice | Sequence[int] | Array) -> "Selection": ...
    def __getitem__(self, place: Any) -> "System | Selection":
        if are_several(place):
            return self._with(self._rows_at(checked_places(place, len(self))))
        if not isinstance(place, slice):
            place = as_index(place)
            start = place + len(self) if place < 0 else place
            for system in islice(self[start : start + 1], int(start >= 0)):
                return system
            raise IndexError(f"row {place} is out of range: there are {len(self):,}")
        if isinstance(self._source, np.ndarray):
            return self._with(self._source[place])
        if callable(self._source):
            start, stop, step = place.start or 0, place.stop, place.step or 1
            if step == 1 and start >= 0 and stop is not None and stop >= 0:
                return self._with(lambda: _window(self.blocks(), start, stop))
            whole = self._whole().part(place)
            return self._with(lambda: iter([whole]))
        wanted, passed, pieces = range(len(self))[place], 0, []
        rising = wanted if wanted.step > 0 else wanted[::-1]
        for rows in self._source:
            first = rising.start - passed
            piece = rows[
                first if first >= 0 else first % rising.step : max(
                    rising.stop - passed, 0
                ) : rising.step
            ]
            pieces += [piece] * bool(piece)
            passed += len(rows)
        return self._with(pieces if wanted.step > 0 else [piece[::-1] for piece in pieces[::-1]])

    def _rows_at(self, places: Array) -> Array:
        if callable(self._source) or isinstance(self._source, np.ndarray):
            return self.rows[places]
        runs = [(rows.start, rows.step, len(rows)) for rows in self._source]
        starts, steps, lengths = np.array(runs, np.int64).reshape(-1, 3).T
        run = np.searchsorted(np.cumsum(lengths), places, "right")
        return starts[run] + steps[run] * (places - (np.cumsum(lengths) - lengths)[run])

    def sample(self, k: int, seed: int | None = None) -> "Selection":
        """Draw different systems, each as likely as any other.

        Args:
            k: How many.
            seed: The same seed gives the same systems.

        Returns:
            A selection, in random order.

        Examples:
            >>> import gpusig
            >>> len(gpusig.open(6).sample(100, seed=1))
            100
        """
        k = whole_number(k, "the size of the sample", 0, len(self))
        rng = np.random.default_rng(None if seed is None else whole_number(seed, "the seed", 0))
        return self[rng.choice(len(self), k, replace=False)]

    def _with(self, source: Rows) -> "Selection":
        return Selection(self._file, self._signatures, source)

    def _whole(self) -> Block:
        return joined(list(self.blocks()), self._file.family.order)

    @property
    def rows(self) -> Array:
        """The systems' row numbers in the catalogue, from 0."""
        if isinstance(self._source, np.ndarray):
            return self._source.copy()
        if callable(self._source):
            return np.concatenate([np.zeros(0, np.int64), *(block.rows for block in self.blocks())])
        return np.concatenate(
            [np.zeros(0, np.int64), *(np.arange(r.start, r.stop, r.step) for r in self._source)]
        )

    @property
    def truth_tables(self) -> Words:
        """(N, W) uint64, a row a system."""
        return self._whole().tables

    def to_pandas(self) -> Any:
        """Make a data frame. It holds signatures as floats, so select on the exact `path_counts`.

        Returns:
            A row for each system, with its minimal paths, signatures and moments.

        Examples:
            >>> gpusig.open(2).to_pandas()["mean"].tolist()
            [0.5, 1.5]
        """
        check_frame_size(len(self))
        block = self._whole()
        places = signature_rows(self._file, block.rows)
        columns = {
            "minimal_paths": np.array(path_texts(block.tables, self._file.family.order), object)
        }
        columns |= extra_columns(self._file, block.rows) | {"signature_row": places}
        columns |= {name: self._signatures.column(name)[places] for name in COLUMNS[2:]}
        return data_frame(columns, block.rows, "row")

    def _repr_html_(self) -> str:
        first = self[: SHOWN_ROWS + 1]
        rows = ((row, str(s), s.signature, s.signature.mean) for row, s in zip(first.rows, first))
        return html_table(repr(self), ["row", "minimal_paths", "signature", "mean"], rows)

    def __reduce__(self) -> tuple:
        """It reopens the file. A search is finished first, and travels as its result."""
        source = partial(iter, [self._whole()]) if callable(self._source) else self._source
        return _reopened, (self._file, source)

    def __repr__(self) -> str:
        size = "a search" if callable(self._source) else f"{len(self):,} systems"
        return f"<Selection of {size} of order {self._file.family.order} in {self._file.path}>"


def _reopened(file: CatalogueFile, source: Any) -> Selection:
    return Selection(file, file.signatures, source)


def check_frame_size(rows: int) -> None:
    if rows > _MOST_IN_A_FRAME:
        raise InputError(
            f"{rows:,} rows are past the limit of {_MOST_IN_A_FRAME:,} for a data frame"
        )


def joined(blocks: list[Block], order: int) -> Block:
    none = Block(np.zeros(0, np.int64), np.zeros((0, word_count(order)), np.uint64))
    return Block(*(np.concatenate(column) for column in zip(none, *blocks)))


def signature_rows(file: CatalogueFile, rows: Array) -> Array:
    return np.searchsorted(file.offsets, rows, side="right") - 1


def extra_columns(file: CatalogueFile, rows: Array) -> dict[str, Array]:
    """What a family stores for each system besides its table, the name first."""
    first, last = (int(rows.min()), int(rows.max())) if len(rows) else (0, -1)
    columns = {}
    for name in sorted(file.extras, key=lambda name: name != "name"):
        values = file.read(f"systems/{name}", slice(first, last + 1))[rows - first]
        columns[name] = values.astype(str) if values.dtype.kind == "S" else values
    return columns


def _window(blocks: Iterator[Block], start: int, stop: int) -> Iterator[Block]:
    while stop > 0 and (block := next(blocks, None)):
        yield block.part(slice(max(start, 0), stop))
        start, stop = start - len(block.rows), stop - len(block.rows)
