"""Every coherent system of one order. A work unit is one signature."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpusig import limits
from gpusig.errors import InputError, RunError, whole_number
from gpusig.families import known
from gpusig.running.pool import Pool
from gpusig.running.worker import Worker
from gpusig.signatures.columns import catalogue_keys
from gpusig.signatures.kruskal_katona import monotone_path_counts
from gpusig.storage import deflate
from gpusig.structure.words import Array, Words
from gpusig.threads import Progress

PathCounts = tuple[int, ...]
UNITS_AHEAD = 16  # units differ a millionfold in size, so a short queue would leave threads idle


class Totals(NamedTuple):
    order: int
    systems: int
    labelled: int
    signatures: int


@dataclass(frozen=True)
class Systems:
    """One signature's systems, ascending: runs[k] of them share the upper half uppers[k]."""

    uppers: Words
    runs: Array
    lowers: Words
    labelled: int

    def __reduce__(self) -> tuple:
        """Between machines the lower halves travel compressed, at a seventh of the size."""
        return _unpacked, (self.uppers, self.runs, deflate.pack(self.lowers), self.labelled)


def _unpacked(uppers: Words, runs: Array, packed: bytes, labelled: int) -> Systems:
    return Systems(uppers, runs, deflate.unpack(packed), labelled)


def checked_order(order: int) -> int:
    order = whole_number(order, "the order", 1)
    if order > limits.COHERENT_ORDER:
        many = f"{'more than ' * (order > 8)}{known.COHERENT[8]:,}"
        raise InputError(
            f"order {order} has {many} coherent systems; the limit is order "
            f"{limits.COHERENT_ORDER}. The families series-parallel and few-paths reach further"
        )
    return order


def work_units(order: int) -> list[PathCounts]:
    """In catalogue order."""
    units = list(monotone_path_counts(order))
    return [units[k] for k in np.lexsort(catalogue_keys(np.array(units)))]


def list_unit(worker: Worker, path_counts: PathCounts, keep: bool = True) -> Systems:
    index = worker.indexes[len(path_counts) - 1]
    scans = index.scans(path_counts)
    runs, lowers, labelled = worker.enumerator(index.order).run(scans, keep)
    return Systems(index.parents[scans.parents[runs > 0]], runs[runs > 0], lowers, labelled)


def count_unit(worker: Worker, path_counts: PathCounts) -> tuple[int, int]:
    systems = list_unit(worker, path_counts, keep=False)
    return int(systems.runs.sum()), systems.labelled


def check_labelled(totals: Totals) -> None:
    """Each system stands for n! / automorphisms labelled ones, so any slip shows in their sum."""
    if totals.labelled != (expected := known.labelled_coherent(totals.order)):
        raise RunError(
            f"the systems found stand for {totals.labelled:,} labelled ones, but the Dedekind "
            f"numbers give {expected:,}; run `gpusig doctor` to check this machine"
        )


def count_systems(order: int, pool: Pool, progress: Progress) -> Totals:
    systems = labelled = signatures = 0
    for found, labellings in pool.map(count_unit, work_units(order), UNITS_AHEAD):
        systems, labelled, signatures = (
            systems + found,
            labelled + labellings,
            signatures + (found > 0),
        )
        progress(systems, known.COHERENT[order])
    totals = Totals(order, systems, labelled, signatures)
    check_labelled(totals)
    return totals
