"""Whole commands on published fault trees and networks, beside SCRAM (apt install scram).

The folder has fault-trees/aralia.csv (file, coherent, unreliability) and networks/expected.csv
(file, terminals, reliability when each edge has 0.9), each beside the files that it lists.
"""

import csv
import json
import os
import shutil
import subprocess
import sys
import time
from math import isclose
from pathlib import Path
from typing import Any, NamedTuple

from harness import duration, heading, row

GPUSIG = [sys.executable, "-m", "gpusig"]
SCRAM = ["scram", "--bdd", "--probability", "true", "--limit-order", "1", "-o", os.devnull]


class Run(NamedTuple):
    seconds: float
    megabytes: float
    output: bytes


def run(*command: Any) -> Run:
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return Run(time.perf_counter() - start, usage.ru_maxrss / 1000, output)


def listed(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text().splitlines()))


def analysed(key: str, case: dict[str, str], tolerance: float, *arguments: Any) -> tuple[Run, str]:
    ours = run(*GPUSIG, "analyze", *arguments, "--json")
    found = json.loads(ours.output)
    if not isclose(found[key], float(case[key]), rel_tol=tolerance):
        raise RuntimeError(f"{case['file']}: {found[key]} is not {case[key]}")
    signature = ", with its survival signature" * bool(found["survival_signature"])
    return ours, f"{duration(ours.seconds)}, {ours.megabytes:.0f} MB{signature}"


def fault_trees(folder: Path) -> None:
    total = peer_total = 0.0
    for case in listed(folder / "aralia.csv"):
        if case["coherent"] == "true":
            ours, text = analysed("unreliability", case, 1e-5, folder / case["file"])
            peer = run(*SCRAM, folder / case["file"]).seconds if shutil.which("scram") else 0
            total, peer_total = total + ours.seconds, peer_total + peer
            row(case["file"], text, f"SCRAM: {duration(peer)}" if peer else "no scram installed")
    if peer_total:
        share = f"SCRAM: {duration(peer_total)}; gpusig takes {total / peer_total:.1f} times that"
        row("all the trees", duration(total), share)


def networks(folder: Path) -> None:
    for case in listed(folder / "expected.csv"):
        options = "--terminals", case["terminals"], "--reliability", "0.9"
        _, text = analysed("reliability", case, 1e-9, folder / case["file"], *options)
        row(f"{case['file']}, terminals {case['terminals']}", text)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    heading()
    fault_trees(Path(sys.argv[1], "fault-trees"))
    networks(Path(sys.argv[1], "networks"))
