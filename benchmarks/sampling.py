"""Estimates, as whole commands, beside plain C on one core.

python benchmarks/sampling.py [FOLDER], where the folder holds Kdl.graphml and nus9601.xml.
"""

import json
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import networkx
import numpy as np
from harness import best_time, command, duration, grid, heading, row

import gpusig

SAMPLES = 10_000_000
CUBE = [*networkx.convert_node_labels_to_integers(networkx.hypercube_graph(6)).edges]


def beside_the_baseline(folder: Path) -> None:
    baseline, edges = folder / "baseline", folder / "cube.txt"
    source = Path(__file__).with_name("sampling_baseline.c")
    subprocess.run(["gcc", "-O3", "-march=native", source, "-o", baseline], check=True)
    edges.write_text("".join(f"{a} {b}\n" for a, b in CUBE))
    plain = subprocess.run(
        [baseline, str(SAMPLES), "0", "63"], input=edges.read_bytes(), capture_output=True
    )
    seconds, thresholds = float(plain.stderr), np.array(plain.stdout.split(), int)
    show = ["show", edges, "--terminals", "0,63", "--seed", 1, "--json", "--samples"]
    fewer, done = (command(*show, samples, repeats=2) for samples in (SAMPLES // 10, SAMPLES))
    found = json.loads(done.output)["cumulative_signature"]
    assert np.allclose(found, np.cumsum(thresholds[::-1]) / SAMPLES, atol=0.001)
    speed = f"{done}, {seconds / done.seconds:.1f} times as fast"
    row(f"the 6-cube's two-terminal signature, {SAMPLES:,} samples", speed, duration(seconds))
    row("the same with a tenth of the samples", fewer)


def rate(task: str, model: gpusig.Model, samples: int) -> None:
    """Of the samples alone: the cost of a run with half as many is taken off."""
    model = model.using(backend="numba")
    whole, half = (best_time(partial(model.estimate, n, 1), 2) for n in (samples, samples // 2))
    each = 2 * (whole - half) / samples
    row(task, f"{1 / each:,.0f} a second, {each / model.system.order * 1e9:.1f} ns a component")


def rates() -> None:
    cube = gpusig.System.from_network(CUBE, [0, 63])
    rate("the 6-cube", gpusig.Model(cube), 10_000_000)
    directed = [*CUBE, *((b, a) for a, b in CUBE)]
    one_way = gpusig.System.from_network(directed, [0, 63], directed=True)
    rate("the 6-cube, each way a component", gpusig.Model(one_way), 4_000_000)
    halves = {"odd": range(1, 193, 2), "even": range(2, 193, 2)}
    rate("the 6-cube, two types", gpusig.Model(cube, halves), 400_000)
    for side in 23, 71, 224:
        network = gpusig.System.from_network(grid(side, side), [1, side * side])
        rate(f"a grid of {network.order:,} edges", gpusig.Model(network), 10**9 // network.order)


def real_files(folder: Path) -> None:
    for name, flags in {
        "Kdl.graphml": ["--terminals", "all", "--reliability", 0.99],
        "nus9601.xml": [],
    }.items():
        path = next(folder.rglob(name))
        done = command("analyze", path, *flags, "--samples", 1_000_000, "--seed", 1, "--json")
        found = json.loads(done.output)
        low, high = found["unreliability_interval"]
        answer = f"{found['unreliability']:.4g}, between {low:.4g} and {high:.4g}"
        row(f"`{name}`, 1,000,000 samples", f"{done}: unreliability {answer}")


if __name__ == "__main__":
    heading()
    with tempfile.TemporaryDirectory() as scratch:
        beside_the_baseline(Path(scratch))
    rates()
    if sys.argv[1:]:
        real_files(Path(sys.argv[1]))
