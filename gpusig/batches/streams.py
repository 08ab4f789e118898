"""A batch from end to end. It streams, and keeps the input's order."""

import io
import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, cast

from gpusig import limits
from gpusig.batches import sinks, sources
from gpusig.batches.evaluating import Evaluated, evaluate_block
from gpusig.errors import InputError
from gpusig.formats.files import FilePath, open_input
from gpusig.running.pool import open_pool
from gpusig.signatures.signature import Signature
from gpusig.storage.targets import checked_target, new_file
from gpusig.threads import Progress, no_progress

Source = FilePath | BinaryIO | Iterable[Any]
_WARNINGS = 100
log = logging.getLogger("gpusig")


class BatchTotals(NamedTuple):
    systems: int
    skipped: int


class BatchResult(NamedTuple):
    line: int  # counted from 1
    name: str | None
    coherent: bool
    signature: Signature


def _evaluated(
    source: Source,
    skip_bad: bool,
    pool_options: tuple[str, int | None, Any, Any],
    progress: Progress,
    most_order: int = limits.COMPONENTS,
) -> Iterator[Evaluated]:
    with ExitStack() as stack:
        stream, name, size = None, "", 0
        if isinstance(source, str | os.PathLike):
            stream, name = stack.enter_context(open_input(source)), os.fspath(source)
            size = os.fstat(stream.fileno()).st_size
        elif isinstance(source, io.BufferedIOBase):
            stream, name = cast(BinaryIO, source), "the input"
        blocks = (
            sources.stream_blocks(stream, name)
            if stream
            else sources.object_blocks(cast(Iterable, source))
        )
        # Reading text is most of the work, so a compiled backend would not repay its loading.
        pool = stack.enter_context(open_pool(*pool_options, small=True))
        done = skipped = 0
        for part in pool.map(partial(evaluate_block, most_order=most_order), blocks):
            for line, message in part.errors:
                place = f"{name}, line {line}" if name else f"line {line}"
                if not skip_bad:
                    raise InputError(f"{place}: {message}")
                skipped += 1
                if skipped <= _WARNINGS:
                    log.warning("skipped %s: %s", place, message.split("\n")[0])
            done += len(part.lines)
            yield part
            progress(done, done * size // max(stream.tell(), 1) if stream and size else 0)


def batch(
    source: Source,
    path: FilePath,
    *,
    skip_bad: bool = False,
    force: bool = False,
    backend: str = "auto",
    threads: int | None = None,
    devices: str | Sequence[int] | None = None,
    scheduler: Any = None,
    progress: Progress = no_progress,
) -> BatchTotals:
    """Evaluate a file, a binary stream or an iterable of systems, into .csv, .jsonl or .h5."""
    open_sink = sinks.sink_for(Path(path).suffix)
    if isinstance(source, str | os.PathLike) and Path(source).resolve() == Path(path).resolve():
        raise InputError(f"{path} is the input; write the results to another file")
    target = checked_target(path, force)
    most_order = sinks.HDF5_ORDER if open_sink is sinks.hdf5_sink else limits.COMPONENTS
    systems = skipped = 0
    with new_file(target, force) as file, open_sink(file) as write:
        for part in _evaluated(
            source, skip_bad, (backend, threads, devices, scheduler), progress, most_order
        ):
            write(part)
            systems, skipped = systems + len(part.lines), skipped + len(part.errors)
    return BatchTotals(systems, skipped)


def iter_batch(
    source: Source,
    *,
    skip_bad: bool = False,
    backend: str = "auto",
    threads: int | None = None,
    scheduler: Any = None,
) -> Iterator[BatchResult]:
    """The same results as `batch`, one by one instead of in a file."""
    for part in _evaluated(source, skip_bad, (backend, threads, None, scheduler), no_progress):
        signatures = [Signature.from_path_counts(counts) for counts in part.distinct]
        names = part.names or [""] * len(part.lines)
        for line, name, coherent, place in zip(
            part.lines.tolist(), names, part.coherent.tolist(), part.places
        ):
            yield BatchResult(line, name or None, coherent, signatures[place])
