"""Filters and sorting. Whatever follows from the signature is settled without reading a system."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from math import inf, isfinite
from typing import Any, NamedTuple

import numpy as np

from gpusig.errors import InputError, located, one_of, shown, whole_number
from gpusig.notes import note
from gpusig.rows import signature_table
from gpusig.rows.row_sets import RowSet, Search, row_set
from gpusig.rows.signature_table import SignatureTable
from gpusig.rows.source import Piece, RowSource, Wanted
from gpusig.signatures import vectors
from gpusig.signatures.columns import MOMENTS
from gpusig.signatures.signature import Numbers, Signature
from gpusig.structure import tables
from gpusig.structure.words import Array
from gpusig.threads import Progress, executor, mapped, no_progress, usable_cores

Bound = float | Fraction | str
Range = Bound | Sequence[Bound | None]
"""One value; or an inclusive (low, high), with None for no bound; or text such as "1/2..0.8"."""

SORT_KEYS = ("row", *MOMENTS, "paths", "cuts")
_MOST_THREADS = 8
_MOST_SORTED = 20_000_000


class Bounds(NamedTuple):
    low: float
    high: float
    rounding: float = 0  # of a single decimal, which may have been printed

    def contain(self, values: Array) -> Array:
        """A decimal stands for itself if anything equals it, or else for what rounds to it."""
        inside = (self.low <= values) & (values <= self.high)
        if self.rounding and not inside.any():
            return np.abs(values - self.low) <= self.rounding + 1e-15
        return inside


def bounds(value: Any, what: str) -> Bounds:
    """From one value, a pair with None for no bound, or text such as "1/2..0.8" or "3:"."""
    if isinstance(value, str):
        ends: Any = [end.strip() or None for end in value.replace("..", ":").split(":")]
    else:
        ends = list(value) if isinstance(value, tuple | list) else [value]
    if len(ends) not in (1, 2) or ends == [None]:
        raise InputError(f"{what} must be a value or a range LOW..HIGH, not {shown(value)}")
    with located(what):
        (low, rounding), (high, _) = _bound(ends[0], -inf), _bound(ends[-1], inf)
    if not low <= high:
        raise InputError(f"the range of {what} is empty: {low:g} is above {high:g}")
    return Bounds(low, high, rounding * (len(ends) == 1))


def row_range(value: Range | None, length: int) -> range:
    if value is None:
        return range(length)
    if isinstance(value, range) and value.step == 1 and value:
        value = value.start, value.stop - 1
    low, high, _ = bounds(value, "the row")
    if any(isfinite(end) and (end < 0 or end % 1) for end in (low, high)):
        raise InputError(f"rows are whole numbers that count from 0, not {shown(value)}")
    if low >= length:
        raise InputError(f"row {low:.0f} is out of range: there are {length:,}")
    return range(int(max(low, 0)), int(min(high + 1, length)))


def _bound(end: Any, missing: float) -> tuple[float, float]:
    if end is None or (isinstance(end, float) and not isfinite(end)):
        return missing if end is None else end, 0
    (entry,) = vectors.read_entries([end])
    is_whole_float = isinstance(end, float) and end.is_integer()
    return _nearest(entry.value), 0 if is_whole_float else _nearest(entry.tolerance)


def _nearest(value: Fraction) -> float:
    """Stored moments are rounded the same way, so an exact bound includes its equals."""
    return float(value) if abs(value) < 10**300 else inf if value > 0 else -inf


@dataclass(frozen=True)
class Query:
    signature: Numbers | None = None
    minimal_signature: Numbers | None = None
    moments: dict[str, Bounds] = field(default_factory=dict)
    paths: Bounds | None = None
    cuts: Bounds | None = None
    self_dual: bool | None = None
    relabelled: bool = False  # whether a relabelling may carry a self-dual system onto its dual
    sort: str = "row"
    descending: bool = False
    best: bool = False

    @staticmethod
    def of(paths: Any = None, cuts: Any = None, sort: str = "row", **filters: Any) -> "Query":
        if filters.get("relabelled") and filters.get("self_dual") is None:
            note("--relabelled is not used: it goes with --self-dual")
        given = {name: filters.pop(name, None) for name in MOMENTS}
        return Query(
            moments={
                name: bounds(value, name) for name, value in given.items() if value is not None
            },
            paths=None if paths is None else bounds(paths, "paths"),
            cuts=None if cuts is None else bounds(cuts, "cuts"),
            sort=one_of(sort, "the sort key", SORT_KEYS),
            **filters,
        )

    @property
    def reads_systems(self) -> bool:
        return (self.paths, self.cuts, self.self_dual) != (
            None,
            None,
            None,
        ) or self.sort in SORT_KEYS[-2:]

    def passing(
        self, table: SignatureTable, has_match: Callable[[int], bool] = lambda place: True
    ) -> Array:
        """The places of the signatures that may have matching systems.

        Only a signature that `has_match` can be the best, or beat another.
        """
        chosen = np.ones(len(table), bool)
        wanted = []
        if self.signature is not None:
            wanted.append(signature_table.read_signature(table, self.signature))
        if self.minimal_signature is not None:
            with located("the minimal signature"):
                wanted.append(
                    signature_table.read_signature(
                        table, Signature.from_minimal(self.minimal_signature)
                    )
                )
        for signature in wanted:
            chosen &= signature_table.has_counts(table, signature.path_counts)
        for name, allowed in self.moments.items():
            chosen &= allowed.contain(table.column(name))
        if self.self_dual:
            chosen &= (table.column("path_counts") == table.column("cut_counts")).all(axis=1)
        for limits, name in (self.paths, "path_counts"), (self.cuts, "cut_counts"):
            if limits:  # the smallest sets are all minimal
                counts = table.column(name)
                chosen &= counts[np.arange(len(counts)), (counts > 0).argmax(axis=1)] <= limits.high
        places = np.flatnonzero(chosen)
        return signature_table.unbeaten_places(table, places, has_match) if self.best else places

    def sort_keys(self, table: SignatureTable) -> Array | None:
        return table.column(self.sort) if self.sort in MOMENTS else None

    def signature_places(self, table: SignatureTable) -> Array:
        """Those of `passing`, in the order asked for."""
        places, keys = self.passing(table), self.sort_keys(table)
        if keys is not None:
            places = places[np.argsort(keys[places], kind="stable")]
        return places[::-1] if self.descending else places

    def rows_in(
        self, source: RowSource, window: range, limit: int | None, progress: Progress
    ) -> RowSet:
        limit = None if limit is None else whole_number(limit, "the limit", 0)
        is_present = source.signatures_in(window) if self.best else None

        def has_match(place: int) -> bool:
            if is_present is None or not is_present[place] or not self.reads_systems:
                return is_present is None or bool(is_present[place])
            own = row_set(source.rows_with(np.array([place]), Wanted(window)))
            return any(len(piece.rows) for piece in self._matches(source, own, no_progress))

        places = self.passing(source.signatures, has_match)
        enough = None if self.reads_systems else limit
        wanted = Wanted(window, self.sort_keys(source.signatures), self.descending, enough)
        candidates = row_set(source.rows_with(places, wanted))
        found: RowSet = candidates
        if self.reads_systems:
            found = Search(partial(self._search, source, candidates, limit, progress))
        return found if limit is None else found.sliced(slice(limit))

    def _is_self_dual(self, piece: Piece, source: Any) -> Array:
        words = source.tables_of(piece)
        duals = tables.dual(words, source.order)
        if self.relabelled:
            counts = map(source.signatures.column, ("path_counts", "cut_counts"))
            alike = np.equal(*counts).all(axis=1)[source.signature_places(piece.numbers)]
            if alike.any():
                duals[alike] = source.family.canonical_forms(duals[alike])[0]
        return (words == duals).all(axis=1)

    def _accepted(self, piece: Piece, source: RowSource) -> Array:
        keep = np.ones(len(piece.rows), bool)
        for limits, kind in (self.paths, "paths"), (self.cuts, "cuts"):
            if limits:
                counts = set_counts(source, piece, kind)
                keep &= (limits.low <= counts) & (counts <= limits.high)
        if self.self_dual is not None:
            keep[keep] = self._is_self_dual(piece.part(keep), source) == self.self_dual
        return keep

    def _matches(self, source: RowSource, rows: RowSet, progress: Progress) -> Iterator[Piece]:
        def search(piece: Piece) -> tuple[int, Piece]:
            piece = Piece(piece.rows, source.tables_of(piece))
            return len(piece.rows), piece.part(self._accepted(piece, source))

        done, threads = 0, min(usable_cores(), _MOST_THREADS)
        with executor(threads) as pool:
            for read, piece in mapped(pool, search, rows.pieces(source), 2 * threads):
                done += read
                progress(done, rows.length)
                yield piece

    def _search(
        self, source: RowSource, rows: RowSet, limit: int | None, progress: Progress
    ) -> Iterator[Piece]:
        held: list[Piece] = []
        for piece in self._matches(source, rows, progress):
            if self.sort not in SORT_KEYS[-2:]:
                yield piece
            elif limit is not None and limit < _MOST_SORTED // 100:
                held = [self._sorted(source, [*held, piece]).part(slice(limit))]
            else:
                held.append(piece)
                if sum(len(part.rows) for part in held) > _MOST_SORTED:
                    raise InputError(
                        f"sorting by {self.sort} is limited to {_MOST_SORTED:,} systems; "
                        "add a limit"
                    )
        if held:
            yield self._sorted(source, held)

    def _sorted(self, source: RowSource, pieces: list[Piece]) -> Piece:
        whole = Piece.joined(pieces)
        counts = set_counts(source, whole, self.sort)
        return whole.part(np.argsort(-counts if self.descending else counts, kind="stable"))


def set_counts(source: RowSource, piece: Piece, kind: str) -> Array:
    words, order = source.tables_of(piece), source.order or 0
    return tables.minimal_count(tables.dual(words, order) if kind == "cuts" else words, order)
