"""Building a catalogue, and counting one without storing it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpusig.catalogue import layout, streaming
from gpusig.catalogue.writer import Writer
from gpusig.families import coherent, few_paths, series_parallel
from gpusig.families.coherent import Totals
from gpusig.families.jobs import Job, checked_job
from gpusig.families.listing import Listing
from gpusig.formats.files import FilePath
from gpusig.running.checkpoint import Checkpoint
from gpusig.running.pool import Pool, open_pool
from gpusig.signatures.columns import catalogue_keys
from gpusig.signatures.signature import Numbers
from gpusig.storage import deflate
from gpusig.storage.hdf5 import new_hdf5
from gpusig.storage.targets import checked_target, new_file
from gpusig.structure import tables
from gpusig.structure.words import word_count
from gpusig.threads import Progress, no_progress, spans


def count(
    order: int,
    *,
    backend: str = "auto",
    threads: int | None = None,
    devices: str | Sequence[int] | None = None,
    scheduler: Any = None,
    progress: Progress = no_progress,
) -> Totals:
    """Enumerate every coherent system of an order, and store nothing."""
    order = coherent.checked_order(order)
    with open_pool(backend, threads, devices, scheduler) as pool:
        return coherent.count_systems(order, pool, progress)


def build(
    order: int,
    path: FilePath,
    *,
    family: str = "coherent",
    signature: Numbers | None = None,
    max_paths: int | None = None,
    backend: str = "auto",
    threads: int | None = None,
    devices: str | Sequence[int] | None = None,
    scheduler: Any = None,
    resume: bool = False,
    force: bool = False,
    progress: Progress = no_progress,
) -> Totals:
    """Write a catalogue. `scheduler` is a Dask scheduler's address, or a client."""
    job = checked_job(order, family, max_paths, signature)
    target = checked_target(path, force or resume)
    identity = job.attributes() | {"checkpoint_version": 1}
    with (
        open_pool(backend, threads, devices, scheduler) as pool,
        Checkpoint(target, identity, resume, force) as checkpoint,
        new_file(target, checkpoint.force, locked=True) as file,
        new_hdf5(file) as (root, guard),
    ):
        writer = Writer(root, guard, job, layout.chunk_rows(word_count(job.order)))
        if job.family == "coherent":
            return streaming.write_coherent(job, writer, pool, checkpoint, progress)
        return _write_listing(_list_family(job, pool, checkpoint, progress), writer, pool)


def _list_family(job: Job, pool: Pool, checkpoint: Checkpoint, progress: Progress) -> Listing:
    if job.max_paths is None:
        return series_parallel.list_systems(job.order, pool, checkpoint, progress)
    return few_paths.list_systems(job.order, job.max_paths, pool, checkpoint, progress)


def _write_listing(listing: Listing, writer: Writer, pool: Pool) -> Totals:
    rank = tables.sort_order(listing.tables, *catalogue_keys(listing.path_counts))

    def compress(span: slice) -> list[bytes]:
        rows = listing.tables[rank[span]]
        return [*map(deflate.pack, np.pad(rows, [(0, writer.chunk_rows - len(rows)), (0, 0)]).T)]

    for chunks in pool.map_here(compress, spans(len(rank), writer.chunk_rows)):
        writer.add_chunks(chunks)
    counts = listing.path_counts[rank]
    first = np.flatnonzero(np.append(True, (counts[1:] != counts[:-1]).any(axis=1)))
    return writer.finish(
        counts[first],
        np.diff(first, append=len(rank)),
        np.add.reduceat(listing.labellings[rank], first),
        {name: values[rank] for name, values in listing.extras.items()},
    )
