"""Seven-component systems of twelve paths, from text to a file, beside one at a time."""

import importlib.util
import random
import tempfile
from itertools import combinations
from pathlib import Path

from harness import best_time, command, heading, row

PATHS = [path for size in range(2, 6) for path in combinations(range(1, 8), size)]
SAMPLE = 2_000


def systems(count: int) -> list[list[tuple[int, ...]]]:
    rng = random.Random(0)
    return [rng.sample(PATHS, 12) for _ in range(count)]


def write(path: Path, copies: int) -> None:
    """In copies of 50,000 lines, so that this process stays smaller than those it measures."""
    texts = {members: "{" + ",".join(map(str, members)) + "}" for members in PATHS}
    lines = "".join(" ".join(map(texts.__getitem__, system)) + "\n" for system in systems(50_000))
    with open(path, "w") as file:
        file.writelines([lines] * copies)


def graphillion() -> str:
    if not importlib.util.find_spec("graphillion"):
        return "graphillion is not installed"
    from graphillion import GraphSet

    GraphSet.set_universe([(0, component) for component in range(1, 8)])
    sample = [[[(0, c) for c in path] for path in system] for system in systems(SAMPLE)]

    def work() -> None:
        for paths in sample:
            working = GraphSet({}).supergraphs(GraphSet(paths))
            [working.len(size).len() for size in range(8)]

    return f"graphillion: {SAMPLE / best_time(work, 2):,.0f} a second"


if __name__ == "__main__":
    heading()
    with tempfile.TemporaryDirectory() as scratch:
        source, results = Path(scratch, "systems.txt"), []
        for copies, suffix, repeats in (
            (10, "h5", 3),
            (10, "csv", 1),
            (10, "jsonl", 1),
            (100, "h5", 1),
        ):
            write(source, copies)
            run = command(
                "batch", source, "-o", Path(scratch, f"out.{suffix}"), "--force", repeats=repeats
            )
            results.append(
                (
                    f"`batch`, {50_000 * copies:,} systems to .{suffix}",
                    f"{run}, {50_000 * copies / run.seconds:,.0f} a second",
                )
            )
    for k, result in enumerate(results):
        row(*result, "" if k else graphillion())
