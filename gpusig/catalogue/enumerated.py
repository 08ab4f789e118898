"""The whole catalogue of an order with no file: the enumerator makes the rows that are needed.

A table of the signatures says where each one's rows begin. To find a row among those, the
signature's scans are counted once, and only the scans that hold the row are then listed.
"""

import threading
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from gpusig.backends import choice
from gpusig.backends.halves import Scans
from gpusig.batches.reading import Need
from gpusig.catalogue.source import CatalogueRows
from gpusig.errors import RunError
from gpusig.families.coherent import Coherent
from gpusig.families.scan_plan import ScanPlan, ScanUnit
from gpusig.questions.blocks import Stretch
from gpusig.rows.signature_table import SignatureTable
from gpusig.rows.source import CensusUnit
from gpusig.running.pool import Pool
from gpusig.running.worker import Indexes, Worker
from gpusig.structure.words import Array, Words, word_count
from gpusig.threads import each, spans, usable_cores

_SCANS_AT_ONCE = 64
_MOST_THREADS = 8


class _Located(NamedTuple):
    """A signature's scans that find any systems."""

    scans: Scans
    ends: Array  # the row after each one's last


def _listed(unit: ScanUnit, places: Array, path_counts: Array, worker: Worker) -> list[Stretch]:
    """`places` has each scan's signature, and `path_counts` a row for each distinct one."""
    runs, tables, automorphisms = worker.enumerator(unit.order).listed(unit.scans)
    distinct, firsts = np.unique(places, return_index=True)
    return [Stretch(distinct, path_counts, np.add.reduceat(runs, firsts), tables, automorphisms)]


class EnumeratedRows(CatalogueRows):
    chunk_rows = 1 << 12

    def __init__(self, signatures: SignatureTable) -> None:
        offsets = np.append(0, np.cumsum(signatures.column("systems")))
        super().__init__(Coherent(signatures.order or 0), offsets)
        self.signatures, self.name = signatures, "the enumerator"
        self._located: dict[int, _Located] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple:
        return EnumeratedRows, (self.signatures,)

    def summary(self, **contents: Any) -> dict[str, Any]:
        return contents

    def close(self) -> None:
        vars(self).pop("_worker", None)

    @cached_property
    def _worker(self) -> Worker:
        return Worker(choice.choose(light=self.family.light), Indexes(usable_cores()))

    def _locate(self, place: int) -> _Located:
        with self._lock:  # the others would only count the same scans
            if place not in self._located:
                self._located[place] = self._counted(place)
            return self._located[place]

    def _counted(self, place: int) -> _Located:
        enumerator = self._worker.enumerator(self.order)
        path_counts = self.signatures.column("path_counts")[place].tolist()
        scans = self._worker.indexes[self.order].scans(path_counts)
        shares = spans(len(scans.parents), _SCANS_AT_ONCE)
        threads = min(usable_cores(), _MOST_THREADS)
        runs = np.concatenate(
            each(lambda s: enumerator.run(scans.part(s), False).runs, shares, threads)
        )
        ends = self.offsets[place] + np.cumsum(runs[runs > 0])
        if runs.sum() != self.offsets[place + 1] - self.offsets[place]:
            raise RunError(
                f"signature {place} has {runs.sum():,} systems, unlike its table; run "
                "`gpusig doctor` to check this machine"
            )
        return _Located(Scans(scans.parents[runs > 0], scans.buckets[runs > 0]), ends)

    def _tables_of_scans(self, scans: Scans) -> Words:
        """On the host. This thread's next call may write over them."""
        worker = self._worker
        with worker.place.own_stream():
            return worker.place.fetched(worker.enumerator(self.order).listed(scans).tables)

    def _between(self, start: int, stop: int) -> Iterator[Words]:
        first, last = self.signature_places(np.array([start, stop - 1])).tolist()
        for place in range(first, last + 1):
            scans, ends = self._locate(place)
            low, high = np.searchsorted(ends, [start, min(stop, ends[-1]) - 1], "right")
            found = self._tables_of_scans(scans.part(slice(low, high + 1)))
            first_row = ends[high] - len(found)
            yield found[max(start - first_row, 0) : stop - first_row]

    def tables(self, rows: slice) -> Words:
        if rows.step not in (None, 1):
            return self.tables_at(np.arange(rows.start, rows.stop, rows.step))
        made, filled = np.empty((rows.stop - rows.start, word_count(self.order)), np.uint64), 0
        for part in self._between(rows.start, rows.stop):
            made[filled : filled + len(part)] = part
            filled += len(part)
        return made

    def tables_at(self, rows: Array) -> Words:
        found, rank = np.empty((len(rows), word_count(self.order)), np.uint64), np.argsort(rows)
        places, firsts = np.unique(self.signature_places(rows[rank]), return_index=True)
        for place, own in zip(places.tolist(), np.split(rank, firsts[1:])):
            scans, ends = self._locate(place)
            needed, scan_of = np.unique(
                np.searchsorted(ends, rows[own], "right"), return_inverse=True
            )
            listed = self._tables_of_scans(Scans(scans.parents[needed], scans.buckets[needed]))
            listed_ends = np.cumsum(np.diff(ends, prepend=self.offsets[place])[needed])
            found[own] = listed[rows[own] + (listed_ends - ends[needed])[scan_of]]
        return found

    def census_units(self, places: Array, need: Need, pool: Pool) -> Iterator[CensusUnit]:
        """The workers make the rows, and no row's number is needed."""
        path_counts = self.signatures.column("path_counts")
        plan, first = ScanPlan(pool.indexes[self.order], path_counts[places]), 0
        by_scan = places[plan.signature_numbers()]
        for unit in plan.units(pool):
            own = by_scan[first : first + len(unit.scans.parents)]
            first += len(own)
            yield partial(_listed, unit, own, path_counts[np.unique(own)])
