"""The host's CPU time on the CUDA path, as a share of numba's whole CPU time, for each kind of job.

Recorded results stand in for the kernels, so these are never a GPU's speeds. It needs nauty, and
5 GB of temporary space. Words on the command line choose the jobs whose names hold them.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from batches import write_distinct_sets
from graphs import nauty
from harness import command, run

HERE = Path(__file__).parent


def jobs(folder: Path) -> Iterator[tuple[str, list[object]]]:
    source, to_file = folder / "input.txt", ["-o", folder / "out.h5", "--force"]
    yield "`build 7`", ["build", 7, *to_file]
    yield "`count 7 --by paths,cuts`", ["count", 7, "--by", "paths,cuts"]
    yield "`build 8 --family counts`", ["build", 8, "--family", "counts", *to_file]
    for order, count in (12, 500_000), (20, 100_000), (24, 20_000):
        write_distinct_sets(source, order, count)
        yield f"{count:,} lines of sets, order {order}", ["batch", source, *to_file]
    search = ["batch", source, "--terminals", "all"]
    for edges, copies in (17, 4), (23, 1):
        graphs = nauty(f"geng -cq 10 {edges}:{edges}") * copies
        source.write_bytes(graphs)
        task = f"{len(graphs.split()):,} graphs of 10 nodes and {edges} edges"
        yield f"{task}, every row", [*search, *to_file]
        yield f"{task}, `--best`", [*search, "--best"]
    cube = ((a, a | 1 << k) for a in range(64) for k in range(6) if not a >> k & 1)
    source.write_text("".join(f"{a} {b}\n" for a, b in cube))
    sampled = ["show", source, "--terminals", "0,63", "--seed", 1, "--samples", 10_000_000]
    yield "10,000,000 samples of the 6-cube", sampled


def measure(task: str, arguments: list[object]) -> None:
    with tempfile.TemporaryDirectory() as recordings:
        run([sys.executable, HERE / "recorder.py", recordings, *arguments])
        replayed = run([sys.executable, HERE / "idle_gpu.py", recordings, *arguments], 2)
    numba = command(*arguments, "--backend", "numba", repeats=2)
    *output, seconds = replayed.output.splitlines()
    if output != numba.output.splitlines():
        raise RuntimeError(f"the replay of {task} differs from numba's run")
    host, whole = float(seconds), numba.cpu_seconds
    print(f"| {task} | {host:.2f} s | {whole:.2f} s | {host / whole:.2f} |", flush=True)


if __name__ == "__main__":
    print("| job | the host, on CUDA | numba | share |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for task, arguments in jobs(Path(scratch)):
            if not sys.argv[1:] or any(word in task for word in sys.argv[1:]):
                measure(task, arguments)
