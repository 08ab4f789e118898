"""Fills a new catalogue file with chunks that are already compressed."""

from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

import numpy as np

from gpusig.catalogue import layout
from gpusig.families.coherent import Totals
from gpusig.families.jobs import Job
from gpusig.signatures.columns import derived_columns
from gpusig.storage.hdf5 import FILTERS, Guard
from gpusig.structure.words import Array, word_count

_SYNC_ROWS = 1 << 25


class Writer:
    def __init__(self, root: Any, guard: Guard, job: Job, chunk_rows: int) -> None:
        self._root, self._guard, self._job = root, guard, job
        self.chunk_rows, self.rows = chunk_rows, 0
        words = word_count(job.order)
        with guard.writing():
            root.attrs.update(
                format=layout.FORMAT, format_version=layout.VERSION, **job.attributes()
            )
            root.attrs["generator"] = f"gpusig {version('gpusig')}"
            self._tables = root.create_dataset(
                layout.TABLES,
                (0, words),
                "<u8",
                maxshape=(None, words),
                chunks=(chunk_rows, 1),
                **FILTERS,
            )

    def add_chunks(self, chunks: Sequence[bytes]) -> None:
        """Chunks run across the columns, then down. The last ones are padded with zeros."""
        words, first = word_count(self._job.order), self.rows
        self.rows += len(chunks) // words * self.chunk_rows
        with self._guard.writing():
            self._tables.resize(self.rows, axis=0)
            for k, chunk in enumerate(chunks):
                self._tables.id.write_direct_chunk(
                    (first + k // words * self.chunk_rows, k % words), chunk
                )
        if self.rows // _SYNC_ROWS > first // _SYNC_ROWS:
            self._guard.sync_in_background()

    def finish(
        self, path_counts: Array, systems: Array, labelled: Array, extras: dict[str, Array]
    ) -> Totals:
        offsets, path_counts = np.append(0, np.cumsum(systems)), path_counts.astype(np.int64)
        columns = {"offsets": offsets, "path_counts": path_counts, "labelled": labelled}
        columns |= derived_columns(path_counts)
        with self._guard.writing():
            self._tables.resize(int(offsets[-1]), axis=0)
            for group, datasets in ("signatures", columns), ("systems", extras):
                for name, values in datasets.items():
                    chunks = (min(len(values), 8192), *values.shape[1:])
                    self._root.create_dataset(
                        f"{group}/{name}", data=values, chunks=chunks, **FILTERS
                    )
        return Totals(self._job.order, int(offsets[-1]), int(labelled.sum()), len(systems))
