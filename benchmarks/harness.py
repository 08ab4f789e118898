"""Timing calls and commands, and printing a Markdown row for each."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from subprocess import DEVNULL, PIPE
from typing import NamedTuple

GPUSIG = [sys.executable, "-m", "gpusig"]


class Run(NamedTuple):
    seconds: float
    megabytes: float
    cpu_seconds: float
    output: bytes

    def __str__(self) -> str:
        return f"{duration(self.seconds)}, {self.megabytes:.0f} MB"


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.1 else f"{seconds:.3g} s"


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    """The least of some runs, so that the first may compile and warm the caches."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def run(command: Sequence[object], repeats: int = 1) -> Run:
    """A whole process, start-up included, with its peak memory. Linux only."""

    def once() -> Run:
        start = time.perf_counter()
        with subprocess.Popen([*map(str, command)], stdout=PIPE, stderr=DEVNULL) as process:
            assert process.stdout
            output = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise RuntimeError(f"failed: {command}")
        seconds, cpu_seconds = time.perf_counter() - start, usage.ru_utime + usage.ru_stime
        return Run(seconds, usage.ru_maxrss / 1000, cpu_seconds, output)

    return min(once() for _ in range(repeats))


def command(*arguments: object, repeats: int = 1) -> Run:
    return run([*GPUSIG, *arguments], repeats)


def heading() -> None:
    print("| task | gpusig | baseline |\n|---|---|---|")


def row(task: str, result: object, baseline: object = "") -> None:
    print(f"| {task} | {result} | {baseline} |", flush=True)


def grid(rows: int, columns: int) -> list[tuple[int, int]]:
    across = [(k, k + 1) for k in range(1, rows * columns) if k % columns]
    return sorted(across + [(k, k + columns) for k in range(1, (rows - 1) * columns + 1)])
