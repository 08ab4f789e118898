"""Every coherent system of one order. A work unit is one signature."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gpusig import limits
from gpusig.errors import InputError, RunError, whole_number
from gpusig.families import known, segments
from gpusig.families.protocol import Family, Part, Run, Shipped, Totals
from gpusig.families.segments import Systems
from gpusig.running.pool import Pool
from gpusig.running.worker import Worker
from gpusig.signatures import kruskal_katona
from gpusig.signatures.columns import catalogue_keys
from gpusig.signatures.kruskal_katona import monotone_path_counts
from gpusig.signatures.signature import Signature, monotone_signature
from gpusig.structure.canonical import canonical_tables
from gpusig.structure.words import Array, Words
from gpusig.threads import Progress

PathCounts = tuple[int, ...]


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
    runs, labelled, lowers = worker.enumerator(index.order).run(scans, keep)
    return Systems(
        index.parents[scans.parents[runs > 0]], runs[runs > 0], lowers, int(labelled.sum())
    )


def count_unit(worker: Worker, path_counts: PathCounts) -> tuple[int, int]:
    systems = list_unit(worker, path_counts, keep=False)
    return int(systems.runs.sum()), systems.labelled


def check_labelled(order: int, labelled: int) -> None:
    """Each system stands for n! / automorphisms labelled ones, so any slip shows in their sum."""
    if labelled != (expected := known.labelled_coherent(order)):
        raise RunError(
            f"the systems found stand for {labelled:,} labelled ones, but the Dedekind "
            f"numbers give {expected:,}; run `gpusig doctor` to check this machine"
        )


def count_systems(order: int, pool: Pool, progress: Progress) -> Totals:
    totals = np.zeros(3, np.int64)
    for systems, labelled in pool.map(count_unit, work_units(order), segments.UNITS_AHEAD):
        totals += systems, labelled, systems > 0
        progress(int(totals[0]), known.COHERENT[order])
    check_labelled(order, totals[1])
    return Totals(order, *totals.tolist())


@dataclass(frozen=True)
class Coherent(Family):
    signature: Signature | None = None  # of a slice
    name = "coherent"

    @classmethod
    def checked(cls, order: int, **restrictions: Any) -> Self:
        order = checked_order(order)
        if "signature" not in restrictions:
            return cls(order)
        chosen = monotone_signature(restrictions["signature"])
        if chosen.order != order:
            raise InputError(f"the signature has {chosen.order} entries, but the order is {order}")
        if reason := kruskal_katona.obstacle(chosen.cut_counts):
            raise InputError(f"no system has the signature {chosen}: {reason}")
        return cls(order, chosen)

    @classmethod
    def stored(cls, attributes: Mapping[str, Any]) -> Self:
        signature = Signature(attributes["signature"]) if "signature" in attributes else None
        return cls(int(attributes["order"]), signature)

    def attributes(self) -> dict[str, Any]:
        restriction = {"signature": " ".join(map(str, self.signature))} if self.signature else {}
        return super().attributes() | restriction

    def parts(self, run: Run) -> Iterator[Part]:
        units = (
            [*map(tuple, self.known_signatures().tolist())]
            if self.signature
            else work_units(self.order)
        )
        expected = 0 if self.signature else known.COHERENT[self.order]
        found = labelled = 0
        for part in segments.parts(self.order, units, list_unit, run, expected):
            found, labelled = found + len(part.systems), labelled + int(part.labelled.sum())
            yield part
        if not self.signature:
            check_labelled(self.order, labelled)
        elif not found:
            run.checkpoint.discard()
            raise InputError(
                f"every system with the signature {self.signature} has an irrelevant component"
            )

    def canonical_forms(self, tables: Words, threads: int = 1) -> tuple[Words, Array]:
        return canonical_tables(tables, self.order, threads)

    def known_totals(self, shipped: Shipped) -> tuple[int, ...]:
        if self.signature:
            return shipped(self.known_signatures()[0].tolist())
        return known.COHERENT[self.order], known.labelled_coherent(self.order)

    def known_signatures(self) -> Any:
        return np.array([self.signature.path_counts], np.int64) if self.signature else None


FAMILY = Coherent
