"""Writes the coherent family as it is enumerated, a segment of whole chunks at a time.

A unit's rows stay where they were found, and are compressed there. Only its last few rows come
back, since they may have to begin the next unit's first chunk. Each segment is also a checkpoint
record, with the totals of the scans that were reported since the last.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpusig.families.protocol import BuildContext, CataloguePart
from gpusig.families.scan_plan import ScanPlan, ScanUnit
from gpusig.running.worker import Worker
from gpusig.storage import deflate
from gpusig.structure import canonical
from gpusig.structure.words import IN_WORD, Array, Words, word_count
from gpusig.threads import spans

SEGMENT_CHUNKS = 16


class Rows(NamedTuple):
    """Systems in catalogue order. Those up to ends[k] have the upper half uppers[k]."""

    planes: Array  # of the lower halves
    uppers: Words
    ends: Array

    @property
    def length(self) -> int:
        return self.planes.shape[1]

    def part(self, start: int, stop: int) -> "Rows":
        first = self.ends.searchsorted(start, "right")
        runs = slice(first, self.ends.searchsorted(stop) + 1 if stop > start else first)
        ends = np.minimum(self.ends[runs], stop) - start
        return Rows(self.planes[:, start:stop], self.uppers[runs], ends)

    def last(self, count: int) -> "Rows":
        return self.part(max(self.length - count, 0), self.length)

    def then(self, rest: "Rows") -> "Rows":
        rest = rest._replace(ends=rest.ends + self.length)
        return Rows(*(np.concatenate(pair, axis=-1) for pair in zip(self, rest)))

    @staticmethod
    def zeros(count: int) -> "Rows":
        return Rows(np.zeros((8, count), np.uint8), np.zeros(1, np.uint64), np.array([count]))


class _Report(NamedTuple):
    """What the builder needs to know of a unit."""

    totals: Array  # of each scan: its systems, and the labelled ones
    length: int
    tail: Rows


def _list_unit(worker: Worker, unit: ScanUnit, chunk_rows: int) -> tuple[Rows, _Report]:
    runs, labelled, planes = worker.enumerator(unit.order).run(unit.scans, keep=True)
    uppers = worker.indexes[unit.order].parents[unit.scans.parents]
    rows = Rows(planes, uppers[runs > 0], np.cumsum(runs[runs > 0]))
    return rows, _Report(np.stack([runs, labelled], axis=1), rows.length, rows.last(chunk_rows))


# Rows left over, the unit that follows them, which of its rows, and the totals to record.
# It is a plain tuple, so that a cluster finds the rows that it holds.
_Segment = tuple[Rows, Any, slice, bytes]


def _segments(
    units: Iterable[tuple[Any, _Report]], chunk_rows: int, skip: int
) -> Iterator[_Segment]:
    """`skip` rows of the first unit are already written."""
    left, totals = Rows.zeros(0), b""
    for held, report in units:
        totals += report.totals.astype("<i8").tobytes()
        start, skip = skip, 0
        rows = left.length + report.length - start
        waiting = report.tail if report.length >= chunk_rows else left.then(report.tail)
        for span in spans(rows - rows % chunk_rows, SEGMENT_CHUNKS * chunk_rows):
            stop = start + span.stop - span.start - left.length
            yield left, held, slice(start, stop), totals
            left, start, totals = Rows.zeros(0), stop, b""
        left = waiting.last(rows % chunk_rows)
    if left.length or totals:
        padding = -left.length % chunk_rows
        yield left, Rows.zeros(padding), slice(0, padding), totals


def _compress_chunk(rows: Rows, order: int) -> list[bytes]:
    lengths = np.diff(rows.ends, prepend=0)
    if order <= IN_WORD:
        uppers = np.repeat(rows.uppers, lengths)
        tables = canonical.joined(deflate.words_of(rows.planes), uppers, order)
        return deflate.pack_chunk(tables, rows.length)
    return [deflate.deflate(rows.planes), deflate.deflate_runs(rows.uppers, lengths)]


def _compress(segment: _Segment, order: int, chunk_rows: int) -> list[bytes]:
    left, rows, span, totals = segment
    record = [totals]
    for stop in range(span.start - left.length + chunk_rows, span.stop + 1, chunk_rows):
        if stop - chunk_rows < span.start:
            record += _compress_chunk(left.then(rows.part(span.start, stop)), order)
        else:
            record += _compress_chunk(rows.part(stop - chunk_rows, stop), order)
    return record


def parts(plan: ScanPlan, run: BuildContext, expected: int) -> Iterator[CataloguePart]:
    """The chunks, and then the signatures."""
    totals = np.zeros((len(plan), 2), np.int64)
    reported = written = 0  # scans, and rows
    found = 0  # by the scans that were reported

    def part_of(record: list[bytes]) -> CataloguePart:
        nonlocal reported, written, found
        first = int.from_bytes(record[0], "little")
        latest = np.frombuffer(record[1], "<i8").reshape(-1, 2)
        reported = first + len(latest)
        found += int((latest - totals[first:reported])[:, 0].sum())
        totals[first:reported] = latest
        written += len(record[2:]) // word_count(plan.order) * run.chunk_rows
        run.progress(min(written, found), expected)  # the end is padded
        return CataloguePart(record[2:])

    yield from map(part_of, run.checkpoint.replay())
    ends = np.cumsum(totals[:reported, 0])
    reported = int(ends.searchsorted(written, "right"))  # a scan with unwritten rows is redone
    skip = written - int(ends[reported - 1]) if reported else written
    units = run.pool.hold(
        partial(_list_unit, chunk_rows=run.chunk_rows), plan.units(run.pool, reported)
    )
    compress = partial(_compress, order=plan.order, chunk_rows=run.chunk_rows)
    for record in run.pool.map_on_cpus(compress, _segments(units, run.chunk_rows, skip), ahead=4):
        record.insert(0, reported.to_bytes(8, "little"))
        run.checkpoint.append(record)
        yield part_of(record)
    systems, labelled = map(plan.by_signature, totals.T)
    yield CataloguePart(
        [], plan.path_counts[systems > 0], systems[systems > 0], labelled[systems > 0]
    )
