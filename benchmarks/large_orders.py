"""Past order 7, as whole commands on all cores, beside plain C on one.

`python large_orders.py FOLDER [WORDS]`: the folder has the baselines' sources, and the words choose
among the tasks.
"""

import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from math import comb
from pathlib import Path

import numpy as np
from harness import command, heading, row

import gpusig
from gpusig.signatures.columns import with_irrelevant

Baseline = Callable[..., tuple[list[list[int]], float]]  # its lines of numbers, and its seconds


def compiled(source: Path, scratch: Path) -> Baseline:
    program = scratch / source.stem
    subprocess.run(["cc", "-O3", "-march=native", source, "-o", program], check=True)

    def run(*arguments: int) -> tuple[list[list[int]], float]:
        done = subprocess.run([program, *map(str, arguments)], capture_output=True, check=True)
        return [[*map(int, line.split())] for line in done.stdout.splitlines()], float(done.stderr)

    return run


def coherent_rows(of_order_8: list[list[int]]) -> dict[tuple, tuple[int, int]]:
    """The baseline counts every monotone function. Those with an irrelevant component are the
    coherent systems of the smaller orders, and the two constants."""
    systems = Counter({tuple(line[:-2]): line[-1] for line in of_order_8})
    labelled = Counter({tuple(line[:-2]): line[-2] for line in of_order_8})
    for order in range(1, 8):
        table = gpusig.signature_table(order)
        for k, counts in enumerate(with_irrelevant(table.column("path_counts"), 8).tolist()):
            systems[tuple(counts)] -= int(table.column("systems")[k])
            labelled[tuple(counts)] -= int(table.column("labelled")[k]) * comb(8, order)
    return {
        key: (count, labelled[key]) for key, count in systems.items() if count and key[0] < key[8]
    }


def counts(baseline: Baseline, scratch: Path) -> None:
    ours = command("build", 8, "--family", "counts", "-o", scratch / "8.h5", "--force", repeats=2)
    lines, seconds = baseline(8)
    table = gpusig.signature_table(scratch / "8.h5")
    totals = np.array([table.column("systems").tolist(), table.column("labelled")], object).T
    rows = dict(zip(map(tuple, table.column("path_counts").tolist()), map(tuple, totals)))
    if rows != coherent_rows(lines):
        raise RuntimeError("the counts differ from the baseline's")
    times = f"{seconds / ours.seconds:.1f} times as fast"
    row("`build 8 --family counts`", f"{ours}, {times}", f"{seconds:.3g} s")
    row("`count 8`", command("count", 8, repeats=3))


TASKS = {"order8": counts}

if __name__ == "__main__":
    heading()
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[2:] or TASKS:
            TASKS[name](
                compiled(Path(sys.argv[1], f"{name}_baseline.c"), Path(folder)), Path(folder)
            )
