"""A batch's file as a lazy sequence of results."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, lru_cache
from operator import index as as_index
from typing import Any, NamedTuple, TypeVar, overload

import numpy as np

from gpusig.batches.results.file_reader import BatchFile
from gpusig.batches.system_texts import GraphReading
from gpusig.catalogue.open_hdf5 import Opened
from gpusig.catalogue.queries import Query, row_range
from gpusig.catalogue.selection import are_several, check_frame_size, checked_places
from gpusig.catalogue.signature_table import data_frame, orders_text, path_counts_at, signature_of
from gpusig.errors import InputError, whole_number
from gpusig.formats.tabular.cell_text import html_table
from gpusig.signatures.columns import DERIVED, MOMENTS
from gpusig.signatures.signature import Numbers, Signature
from gpusig.structure.words import Array
from gpusig.system import System
from gpusig.threads import Progress, no_progress, spans

Made = TypeVar("Made")
_ROWS_AT_ONCE = 1 << 16
_REMEMBERED = 1 << 13


class _Fields(NamedTuple):
    line: int  # counted from 1
    name: str | None
    coherent: bool
    signature: Signature


class BatchResult(_Fields):
    """What a batch found for one line of its input: a tuple of `line`, `name`, `coherent` and
    `signature`."""

    _text: str | None = None
    _graphs: GraphReading

    @cached_property
    def system(self) -> System | None:
        """The row's system; None in a file that did not keep it."""
        return self._graphs.system(self._text, self.signature.order) if self._text else None


def results_of(
    fields: Iterable[tuple], texts: Iterable[str | None], graphs: GraphReading
) -> Iterator[BatchResult]:
    for own, text in zip(fields, texts):
        result = BatchResult._make(own)
        result._text, result._graphs = text, graphs
        yield result


def _as_array(rows: range | Array) -> Array:
    return np.arange(rows.start, rows.stop, rows.step) if isinstance(rows, range) else rows


class BatchSelection(Sequence[BatchResult]):
    """Some of a batch's results. They are read when they are needed."""

    def __init__(self, file: BatchFile, rows: range | Array) -> None:
        self._file, self._rows = file, rows

    @property
    def rows(self) -> Array:
        """Their rows in the file, from 0."""
        return _as_array(self._rows).copy()

    def __len__(self) -> int:
        return len(self._rows)

    @overload
    def __getitem__(self, place: int) -> BatchResult: ...
    @overload
    def __getitem__(self, place: slice | Sequence[int] | Array) -> "BatchSelection": ...
    def __getitem__(self, place: Any) -> "BatchResult | BatchSelection":
        if are_several(place):
            return BatchSelection(self._file, self.rows[checked_places(place, len(self))])
        if isinstance(place, slice):
            return BatchSelection(self._file, self._rows[place])
        if not -len(self) <= as_index(place) < len(self):
            raise IndexError(f"row {place} is out of range: there are {len(self):,}")
        return next(iter(BatchSelection(self._file, np.array([self._rows[place]]))))

    def __iter__(self) -> Iterator[BatchResult]:
        for block, signatures in result_blocks(self, signature_of, with_texts=True):
            lines, names, coherent = (block[key].tolist() for key in ("line", "name", "coherent"))
            fields = zip(lines, names, coherent, signatures)
            yield from results_of(fields, block["system"], self._file.graphs)

    def _repr_html_(self) -> str:
        return html_table(repr(self), BatchResult._fields, self)

    def to_pandas(self) -> Any:
        """Make a data frame, in which vectors are tuples.

        Returns:
            A row for each system, with its line, name, signatures and moments.

        Examples:
            >>> totals = batch(["A & B", "A | B"], "pairs.h5", force=True)
            >>> gpusig.open("pairs.h5").to_pandas()["mean"].tolist()
            [0.5, 1.5]
        """
        check_frame_size(len(self))
        columns = self._file.system_columns(self.rows)
        columns["signature_row"] = self._file.distinct_places(self.rows)
        places = self._file.stored_places(self.rows)
        for name in ("path_counts", *DERIVED):
            columns[name] = self._file.stored_signatures.column(name)[places]
        return data_frame(columns, self.rows, "row")

    def __repr__(self) -> str:
        return f"<{len(self):,} results from {self._file.stored.path}>"


def has_unnamed_systems(found: BatchSelection) -> bool:
    return found._file.has_systems and not found._file.graphs.terminals


def result_blocks(
    found: BatchSelection, made_from_counts: Callable[[tuple[int, ...]], Made], with_texts: bool
) -> Iterator[tuple[dict[str, Array], Iterator[Made]]]:
    """Some rows' own columns, and for each row what is made from its padded path counts."""
    file, made = found._file, lru_cache(_REMEMBERED)(made_from_counts)

    def values(rows: Array) -> Iterator[Made]:
        distinct, places = np.unique(file.stored_places(rows), return_inverse=True)
        counts = path_counts_at(file.stored_signatures, distinct)
        made_at = lru_cache(_REMEMBERED)(lambda place: made(tuple(counts[place].tolist())))
        return map(made_at, places.tolist())

    for span in spans(len(found), _ROWS_AT_ONCE):
        rows = _as_array(found._rows[span])
        columns = file.system_columns(rows)
        if with_texts:
            columns["system"] = np.array(file.system_texts(rows), object)
        yield columns, values(rows)


class BatchResults(Opened, BatchSelection):
    """What `batch` wrote to an .h5 file, in the input's order. `order` is None if mixed."""

    def __init__(self, file: BatchFile) -> None:
        super().__init__(file, range(file.length))
        self.signatures, self.order = file.distinct_signatures(), file.order

    def __repr__(self) -> str:
        return (
            f"<BatchResults of {orders_text(self._file.stored_signatures)}: {len(self):,} systems>"
        )

    def _summary(self) -> dict[str, Any]:
        file = self._file
        return file.stored.summary(
            order=self.order,
            orders=np.unique(file.stored_signatures.column("order")),
            systems=len(self),
            coherent=sum(int(file.system_column("coherent", span).sum()) for span in file.spans()),
            signatures=len(self.signatures),
        )

    def find(
        self, *, limit: int | None = None, progress: Progress = no_progress, **filters: Any
    ) -> BatchSelection:
        """Select the results that pass every filter.

        Args:
            limit: The most to select.
            progress: A function to call with the work done so far, and the total.
            **filters: Those of `Catalogue.find` that follow from the signature, and `row`.

        Returns:
            A selection.

        Examples:
            >>> totals = batch(["A & B", "A | B"], "pairs.h5", force=True)
            >>> gpusig.open("pairs.h5").find(best=True)[0].system
            System.parse('{A} {B}')
        """
        for name in ("system", "number"):
            if filters.pop(name, None) is not None:
                raise _needs_systems(name)
        row = filters.pop("row", None)
        window = range(len(self)) if row is None else row_range(row, len(self))
        pieces = self._file.spans(window)
        query = Query.of(**filters)
        if query.reads_systems:
            given = [key for key in ("paths", "cuts", "self_dual") if filters.get(key) is not None]
            raise _needs_systems(given[0] if given else f"sort {query.sort}")
        limit = None if limit is None else whole_number(limit, "the limit", 0)
        table = self._file.stored_signatures
        chosen = np.zeros(len(table), bool)
        present = np.full(len(table), row is None)
        for span in pieces if row is not None else ():
            present[self._file.stored_places(span)] = True
        chosen[query.passing(table, present.item)] = True
        rows, keys = np.zeros(0, np.int64), np.zeros(0)
        for span in pieces:
            places = self._file.stored_places(span)
            matches = np.flatnonzero(chosen[places])
            rows = np.append(rows, span.start + matches)
            if query.sort in MOMENTS:
                keys = np.append(keys, table.column(query.sort)[places[matches]])
                rank = np.argsort(keys, kind="stable")
                rows, keys = rows[rank], keys[rank]
            if limit is not None:
                kept = slice(max(len(rows) - limit, 0), None) if query.descending else slice(limit)
                rows, keys = rows[kept], keys[kept]
            progress(span.stop, len(self))
        return BatchSelection(self._file, rows[::-1] if query.descending else rows)

    def with_signature(self, signature: Numbers) -> BatchSelection:
        """Select the results that have one signature.

        Args:
            signature: The signature, or its text.

        Returns:
            A selection.

        Examples:
            >>> totals = batch(["A & B", "A | B"], "pairs.h5", force=True)
            >>> gpusig.open("pairs.h5").with_signature("0 1")[0].line
            2
        """
        return self.find(signature=signature)


def _needs_systems(name: str) -> InputError:
    return InputError(
        f"--{name.replace('_', '-')} is for catalogues; a batch's file is searched only by its "
        "rows and their signatures"
    )
