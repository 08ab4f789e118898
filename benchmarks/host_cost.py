"""What `build` costs the host when recorded results stand in for the CUDA kernels.

These figures are the host's cost, never a GPU's speed. Order 7 needs 4.5 GB of temporary space.
"""

import json
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from subprocess import check_output
from types import SimpleNamespace
from typing import Any
from zlib import crc32

import numpy as np
from harness import command, heading, row

from gpusig.backends import choice
from gpusig.backends.cuda import backend as cuda_backend
from gpusig.backends.cuda import enumerator as cuda
from gpusig.backends.cuda.device import Device
from gpusig.backends.halves import FoundSystems
from gpusig.structure.words import Array


def recording(folder: Path, parents: Array, buckets: Array, what: str) -> Path:
    return folder / f"{crc32(parents.data):x}-{crc32(buckets.data):x}-{what}.npy"


def tile_totals(found: FoundSystems, sizes: Array) -> Array:
    """As `mark_canonical` would give them, had each scan's first tile held everything."""
    from gpusig.storage.deflate import words_of

    residues = (words_of(found.planes) % np.uint64(cuda.PRIME)).astype(np.int64)
    starts = np.append(0, np.cumsum(found.runs))
    ranks = np.arange(len(residues)) - np.repeat(starts[:-1], found.runs)
    terms = residues, residues * ranks % cuda.PRIME
    sums = [np.diff(np.append(0, np.cumsum(term))[starts]) % cuda.PRIME for term in terms]
    tiles = -(-sizes // cuda.TILE)
    totals = np.zeros((5, tiles.sum()), np.uint32)
    totals[:, np.cumsum(tiles) - tiles] = sizes, found.runs, found.labelled, *sums
    return totals


def record(order: int, folder: Path) -> None:
    """By the numba backend, in the work units of a GPU."""
    from dataclasses import replace

    from gpusig.families.coherent import possible_signatures
    from gpusig.families.scan_plan import ScanPlan, ScanUnit
    from gpusig.running.pool import open_pool
    from gpusig.running.worker import Worker

    def save(worker: Worker, unit: ScanUnit) -> None:
        found = worker.enumerator(order).run(unit.scans, keep=True)
        sizes = worker.indexes[order].sizes(unit.scans)
        np.save(recording(folder, *unit.scans, "totals"), tile_totals(found, sizes))
        np.save(recording(folder, *unit.scans, "planes"), found.planes)

    with open_pool("numba") as pool:
        plan = ScanPlan(pool.indexes[order], possible_signatures(order))
        list(pool.map(save, plan.units(replace(pool, backend="cuda"))))


class Replay(Device):
    """A launch costs nothing, and a download is a mapped file, as if the device had filled it."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.number = folder, 0
        self.waits: list[None] = []
        self.feeding_seconds: dict[int, float] = {}

    @contextmanager
    def current(self) -> Iterator[None]:
        yield
        self.feeding_seconds[threading.get_ident()] = time.thread_time()

    def own_stream(self) -> Any:
        return nullcontext(SimpleNamespace(synchronize=lambda: self.waits.append(None)))

    def upload(self, array: Array) -> Any:
        return array.copy()

    def empty(self, shape: Any, dtype: Any) -> Any:
        return SimpleNamespace()

    def launch(self, source: str, name: str, threads: int, *arguments: Any) -> None:
        _, tiles, result = arguments
        what = "totals" if name == "mark_canonical" else "planes"
        target = result if what == "totals" else result[what]
        target.path = recording(self.folder, tiles["parents"], tiles["buckets"], what)

    def download(self, array: Any) -> Array:
        self.waits.append(None)
        return np.asarray(np.load(array.path, mmap_mode="r"))


def replay(order: int, folder: Path) -> None:
    from gpusig.cli import main

    device = Replay(folder)
    vars(cuda_backend)["device_numbered"] = lambda number: device
    vars(choice)["probe"] = lambda name, number: None
    sys.argv[1:] = ["build", str(order), "-o", str(folder / "replayed.h5"), "--force"]
    try:
        main()
    finally:
        feeding = sum(device.feeding_seconds.values())
        print(json.dumps([feeding, time.process_time(), len(device.waits)]))


def measure(order: int, folder: Path) -> None:
    def step(name: str) -> bytes:
        return check_output([sys.executable, __file__, name, str(order), folder])

    step("record")
    feeding, host, waits = json.loads(step("replay").splitlines()[-1])
    numba = command("build", order, "-o", folder / "numba.h5", "--force", "--backend", "numba")
    row(f"`build {order}`: waits", waits)
    if order == 7:
        row("`build 7`: CPU time of the feeding threads", f"{feeding:.1f} s")
        share = f"{host:.1f} s, {host / numba.cpu_seconds:.2f} of numba's"
        row("`build 7`: all host CPU time", share, f"numba: {numba.cpu_seconds:.1f} s")


if __name__ == "__main__" and sys.argv[1:]:
    {"record": record, "replay": replay}[sys.argv[1]](int(sys.argv[2]), Path(sys.argv[3]))
elif __name__ == "__main__":
    heading()
    with tempfile.TemporaryDirectory() as scratch:
        measure(6, Path(scratch))
        measure(7, Path(scratch))
