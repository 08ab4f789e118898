"""A batch's output: CSV, JSON Lines or HDF5. Each distinct signature is worked out once."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from itertools import groupby, repeat
from json import dumps
from typing import Any, BinaryIO

import numpy as np
from h5py import string_dtype

from gpusig.batches.evaluating import Evaluated, PathCounts
from gpusig.errors import InputError
from gpusig.formats.cells import SIGNATURE_KEYS, csv_cell, signature_fields, to_json
from gpusig.signatures.columns import derived_columns
from gpusig.signatures.signature import Signature
from gpusig.storage.hdf5 import FILTERS, Guard, new_hdf5
from gpusig.structure.words import Array

Sink = Callable[[Evaluated], None]

FORMAT, VERSION = "gpusig-batch", 1
HDF5_ORDER = 40  # the greatest at which every minimal signature is sure to fit int64
_REMEMBERED = 1 << 15
_FLUSH_ROWS = 1 << 16


def _text_sink(
    file: BinaryIO,
    ending: Callable[[PathCounts], str],
    template: str,
    quote: Callable[[str], str],
    no_name: str,
) -> Sink:
    ending = lru_cache(_REMEMBERED)(ending)

    def write(part: Evaluated) -> None:
        endings = np.array([*map(ending, part.distinct)], object)[part.places]
        orders = np.array([len(counts) - 1 for counts in part.distinct], np.int64)[part.places]
        names = (quote(name) if name else no_name for name in part.names or repeat(""))
        coherent = np.array(["false", "true"], object)[part.coherent.astype(np.intp)]
        rows = zip(part.lines.tolist(), names, orders.tolist(), coherent, endings)
        file.write("".join(map(template.__mod__, rows)).encode(errors="replace"))

    return write


def _fields(counts: PathCounts) -> dict[str, Any]:
    return signature_fields(Signature.from_path_counts(counts))


@contextmanager
def csv_sink(file: BinaryIO) -> Iterator[Sink]:
    file.write(",".join(["line", "name", "order", "coherent", *SIGNATURE_KEYS]).encode() + b"\n")
    yield _text_sink(
        file,
        lambda c: ",".join(map(csv_cell, _fields(c).values())),
        "%d,%s,%d,%s,%s\n",
        csv_cell,
        "",
    )


@contextmanager
def json_lines_sink(file: BinaryIO) -> Iterator[Sink]:
    template = '{"line": %d, "name": %s, "order": %d, "coherent": %s, %s\n'
    yield _text_sink(file, lambda counts: to_json(_fields(counts))[1:], template, dumps, "null")


class _Hdf5Sink:
    def __init__(self, root: Any, guard: Guard) -> None:
        self._root, self._guard = root, guard
        self._rows: dict[PathCounts, int] = {}
        self._signatures = self._systems = 0
        self._parts: list[tuple[Evaluated, Array, Array]] = []
        self._new: list[PathCounts] = []
        with guard.writing():
            root.attrs.update(format=FORMAT, format_version=VERSION)
        self._append("signatures", 0, _signature_columns([(0, 1)]), 0)
        none = np.zeros(0, np.int64)
        self._append(
            "systems",
            0,
            _system_columns([(Evaluated(none, None, none > 0, none, [], []), none, none)]),
            0,
        )

    def __call__(self, part: Evaluated) -> None:
        if (
            len(self._rows) > 8 * _REMEMBERED
        ):  # memory stays flat; a signature may then be stored again
            self._rows.clear()
        for counts in sorted(set(part.distinct).difference(self._rows), key=lambda c: (len(c), c)):
            self._rows[counts] = self._signatures + len(self._new)
            self._new.append(counts)
        rows = np.array([self._rows[counts] for counts in part.distinct], np.int64)
        orders = np.array([len(counts) - 1 for counts in part.distinct], np.int64)
        self._parts.append((part, rows[part.places], orders[part.places]))
        if sum(len(rows) for _, rows, _ in self._parts) >= _FLUSH_ROWS:
            self.flush()

    def flush(self) -> None:
        if self._new:
            self._append(
                "signatures", self._signatures, _signature_columns(self._new), len(self._new)
            )
        count = sum(len(rows) for _, rows, _ in self._parts)
        if count:
            self._append("systems", self._systems, _system_columns(self._parts), count)
        self._signatures, self._systems = self._signatures + len(self._new), self._systems + count
        self._parts, self._new = [], []

    def _append(self, group: str, start: int, columns: dict[str, Array], count: int) -> None:
        with self._guard.writing():
            stored = self._root.require_group(group)
            for name, values in columns.items():
                if name not in stored:
                    shape, chunks = (
                        (0,) * values.ndim,
                        (1 << 14,) if values.ndim == 1 else (1 << 11, 8),
                    )
                    dtype = string_dtype() if values.dtype == object else values.dtype
                    stored.create_dataset(
                        name, shape, dtype, maxshape=(None,) * values.ndim, chunks=chunks, **FILTERS
                    )
            for name, dataset in stored.items():
                dataset.resize(start + count, axis=0)
                if count and name in columns:
                    values = columns[name]
                    if values.ndim == 2:
                        dataset.resize(max(dataset.shape[1], values.shape[1]), axis=1)
                    dataset[(slice(start, None), *map(slice, values.shape[1:]))] = values


def _signature_columns(signatures: list[PathCounts]) -> dict[str, Array]:
    """Vectors are padded with zeros to the greatest order."""
    widest, parts = max(map(len, signatures)), []
    for length, group in groupby(signatures, key=len):
        counts = np.array(list(group), np.int64)
        columns = {
            "order": np.full(len(counts), length - 1),
            "path_counts": counts,
        } | derived_columns(counts)
        exact = {
            name: v.astype(np.int64) if v.dtype == object else v for name, v in columns.items()
        }
        parts.append(
            {name: np.pad(v, [(0, 0), (0, widest - length)][: v.ndim]) for name, v in exact.items()}
        )
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _system_columns(parts: list[tuple[Evaluated, Array, Array]]) -> dict[str, Array]:
    columns = {
        "line": np.concatenate([part.lines for part, _, _ in parts]),
        "order": np.concatenate([orders for _, _, orders in parts]).astype(np.int16),
        "coherent": np.concatenate([part.coherent for part, _, _ in parts]).astype(np.uint8),
        "signature_row": np.concatenate([rows for _, rows, _ in parts]),
    }
    if any(part.names for part, _, _ in parts):
        names = [name for part, _, _ in parts for name in part.names or [""] * len(part.lines)]
        columns["name"] = np.array(
            [name.replace("\0", "").encode(errors="replace") for name in names], object
        )
    return columns


@contextmanager
def hdf5_sink(file: BinaryIO) -> Iterator[Sink]:
    with new_hdf5(file) as (root, guard):
        sink = _Hdf5Sink(root, guard)
        yield sink
        sink.flush()


SINKS = {".csv": csv_sink, ".jsonl": json_lines_sink, ".h5": hdf5_sink, ".hdf5": hdf5_sink}


def sink_for(suffix: str) -> Callable[[BinaryIO], Any]:
    if suffix.lower() not in SINKS:
        raise InputError(f"the output must end in .csv, .jsonl or .h5, not '{suffix}'")
    return SINKS[suffix.lower()]
