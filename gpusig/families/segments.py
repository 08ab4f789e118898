"""Writes the coherent family as it is enumerated, a segment of whole chunks at a time.

Each segment is also a checkpoint record, with the totals of the units that end in it.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from gpusig.families.protocol import Part, Run
from gpusig.storage import deflate
from gpusig.structure import canonical
from gpusig.structure.words import IN_WORD, Array, Words, word_count
from gpusig.threads import spans

SEGMENT_CHUNKS = 16
UNITS_AHEAD = 16  # units differ a millionfold in size, so a short queue would leave threads idle


@dataclass(frozen=True)
class Systems:
    """One signature's systems, ascending: runs[k] of them share the upper half uppers[k]."""

    uppers: Words
    runs: Array
    lowers: Words
    labelled: int

    def __reduce__(self) -> tuple:
        """Between machines the lower halves travel compressed, at a seventh of the size."""
        return _unpacked, (self.uppers, self.runs, deflate.pack(self.lowers), self.labelled)


def _unpacked(uppers: Words, runs: Array, packed: bytes, labelled: int) -> Systems:
    return Systems(uppers, runs, deflate.unpack(packed), labelled)


@dataclass
class _Segment:
    pieces: list[tuple[Systems, slice]] = field(default_factory=list)
    totals: list[tuple[int, int]] = field(default_factory=list)  # systems and labelled
    rows: int = 0


def _segments(units: Iterable[Systems], size: int, skip: int) -> Iterator[_Segment]:
    """`skip` rows of the first unit are already written."""
    segment = _Segment()
    for systems in units:
        start, count, skip = skip, len(systems.lowers), 0
        while start < count:
            if segment.rows == size:
                yield segment
                segment = _Segment()
            taken = min(count - start, size - segment.rows)
            segment.pieces.append((systems, slice(start, start + taken)))
            segment.rows += taken
            start += taken
        segment.totals.append((count, systems.labelled))
    if segment.totals:
        yield segment


def _compress(segment: _Segment, order: int, chunk_rows: int) -> list[bytes]:
    padding = np.zeros(-segment.rows % chunk_rows, np.uint64)
    lowers = np.concatenate([*(systems.lowers[span] for systems, span in segment.pieces), padding])
    uppers, ends, row = [], [], 0
    for systems, span in segment.pieces:
        uppers.append(systems.uppers)
        ends.append(
            np.minimum(np.maximum(systems.runs.cumsum(), span.start), span.stop) + row - span.start
        )
        row += span.stop - span.start
    # Cut the runs of equal upper halves wherever a chunk ends.
    run_ends, chunk_ends = (
        np.concatenate([*ends, [len(lowers)]]),
        np.arange(0, len(lowers) + 1, chunk_rows),
    )
    cuts = np.union1d(run_ends, chunk_ends)
    values = np.concatenate([*uppers, np.zeros(1, np.uint64)])[np.searchsorted(run_ends, cuts[1:])]
    lengths, chunks = np.diff(cuts), spans(len(lowers), chunk_rows)
    record = [np.array(segment.totals, "<i8").tobytes()]
    if order <= IN_WORD:
        tables = canonical.joined(lowers, np.repeat(values, lengths), order)[:, 0]
        return record + [deflate.pack(tables[chunk]) for chunk in chunks]
    planes = deflate.byte_planes(values)
    for chunk, (first, last) in zip(chunks, pairwise(np.searchsorted(cuts, chunk_ends).tolist())):
        # Repeating the bytes of a few upper halves is much faster than shuffling all their copies.
        shuffled = planes[:, first:last].ravel().repeat(np.concatenate([lengths[first:last]] * 8))
        record += [deflate.pack(lowers[chunk]), deflate.deflate(shuffled)]
    return record


def parts(order: int, units: list, list_unit: Any, run: Run, expected: int) -> Iterator[Part]:
    ended = whole_rows = rows = 0  # the units that have ended, their rows, and all rows

    def part_of(record: list[bytes]) -> Part:
        nonlocal ended, whole_rows, rows
        systems, labelled = np.frombuffer(record[0], "<i8").reshape(-1, 2).T
        counts = np.array(units[ended : ended + len(systems)], np.int64).reshape(-1, order + 1)
        ended, whole_rows = ended + len(systems), whole_rows + int(systems.sum())
        rows += len(record[1:]) // word_count(order) * run.chunk_rows
        run.progress(whole_rows if ended == len(units) else rows, expected)  # the end is padded
        return Part(record[1:], *(column[systems > 0] for column in (counts, systems, labelled)))

    yield from map(part_of, run.checkpoint.replay())
    found = run.pool.map(list_unit, units[ended:], UNITS_AHEAD)
    segments = _segments(found, SEGMENT_CHUNKS * run.chunk_rows, rows - whole_rows)
    compress = partial(_compress, order=order, chunk_rows=run.chunk_rows)
    for record in run.pool.map_here(compress, segments):
        run.checkpoint.append(record)
        yield part_of(record)
