"""Whole batches to HDF5, beside another checkout's. Give that checkout's folder. It needs nauty."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from batches import write_distinct_sets
from graphs import nauty
from harness import GPUSIG, duration, heading, row, run


def inputs(source: Path) -> Iterator[tuple[str, list[str]]]:
    for order, count in (12, 1_000_000), (20, 200_000):
        write_distinct_sets(source, order, count)
        yield f"{count:,} lines of sets, order {order}", []
    source.write_bytes(nauty("geng -cq 10 21:22"))
    yield "connected graphs of 10 nodes, with 21 or 22 edges", ["--terminals", "all"]


if __name__ == "__main__":
    heading()
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "input.txt")
        for task, flags in inputs(source):
            batch = [*GPUSIG, "batch", source, "-o", Path(scratch, "out.h5"), "--force", *flags]
            in_turn = [(run(batch), run(["env", "-C", sys.argv[1], *batch])) for _ in range(3)]
            ours, theirs = map(min, zip(*in_turn))
            speed = f"{duration(ours.seconds)}, {theirs.seconds / ours.seconds:.2f} times as fast"
            row(task, speed, duration(theirs.seconds))
