"""Whole commands on published fault trees and networks, beside SCRAM (apt install scram).

The folder has fault-trees/aralia.csv (file, coherent, unreliability) and networks/expected.csv
(file, terminals, reliability when each edge has 0.9), each beside the files that it lists.
"""

import csv
import json
import os
import shutil
import sys
from math import isclose
from pathlib import Path
from typing import Any

from harness import Run, command, duration, heading, row, run

SCRAM = ["scram", "--bdd", "--probability", "true", "--limit-order", "1", "-o", os.devnull]


def listed(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text().splitlines()))


def analysed(key: str, case: dict[str, str], tolerance: float, *arguments: Any) -> tuple[Run, str]:
    ours = command("analyze", *arguments, "--json")
    found = json.loads(ours.output)
    if not isclose(found[key], float(case[key]), rel_tol=tolerance):
        raise RuntimeError(f"{case['file']}: {found[key]} is not {case[key]}")
    signature = ", with its survival signature" * bool(found["survival_signature"])
    return ours, f"{ours}{signature}"


def fault_trees(folder: Path) -> None:
    total = peer_total = 0.0
    for case in listed(folder / "aralia.csv"):
        if case["coherent"] == "true":
            ours, text = analysed("unreliability", case, 1e-5, folder / case["file"])
            peer = run([*SCRAM, folder / case["file"]]).seconds if shutil.which("scram") else 0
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
