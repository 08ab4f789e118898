"""Writes the coherent family as it is enumerated, a segment of whole chunks at a time.

Each segment is also a checkpoint record, with the totals of the units that end in it.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

import numpy as np

from gpusig.catalogue.writer import Writer
from gpusig.errors import InputError
from gpusig.families import coherent, known
from gpusig.families.coherent import Systems, Totals
from gpusig.families.jobs import Job
from gpusig.running.checkpoint import Checkpoint
from gpusig.running.pool import Pool
from gpusig.storage import deflate
from gpusig.structure import canonical
from gpusig.structure.words import IN_WORD
from gpusig.threads import Progress, spans

SEGMENT_CHUNKS = 16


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


def write_coherent(
    job: Job, writer: Writer, pool: Pool, checkpoint: Checkpoint, progress: Progress
) -> Totals:
    if job.signature:
        units, expected = [tuple(map(int, job.signature.path_counts))], 0
    else:
        units, expected = coherent.work_units(job.order), known.COHERENT[job.order]
    totals: list[list[int]] = []

    def write(record: list[bytes]) -> None:
        totals.extend(np.frombuffer(record[0], "<i8").reshape(-1, 2).tolist())
        writer.add_chunks(record[1:])
        finished = len(totals) == len(units)  # the last chunk is padded
        progress(sum(systems for systems, _ in totals) if finished else writer.rows, expected)

    for record in checkpoint.replay():
        write(record)
    found = pool.map(coherent.list_unit, units[len(totals) :], coherent.UNITS_AHEAD)
    skip = writer.rows - sum(systems for systems, _ in totals)
    segments = _segments(found, SEGMENT_CHUNKS * writer.chunk_rows, skip)
    for record in pool.map_here(
        partial(_compress, order=job.order, chunk_rows=writer.chunk_rows), segments
    ):
        checkpoint.append(record)
        write(record)

    systems, labelled = np.array(totals).T
    if not systems.any():
        checkpoint.discard()
        raise InputError(
            f"every system with the signature {job.signature} has an irrelevant component"
        )
    result = writer.finish(
        np.array(units)[systems > 0], systems[systems > 0], labelled[systems > 0], {}
    )
    if not job.signature:
        coherent.check_labelled(result)
    return result
