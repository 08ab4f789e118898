"""What a catalogue holds: a family, an order and any restriction."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpusig import limits
from gpusig.backends import choice
from gpusig.errors import InputError, one_of, whole_number
from gpusig.families import coherent, few_paths, series_parallel
from gpusig.signatures import kruskal_katona
from gpusig.signatures.signature import Numbers, Signature, monotone_signature
from gpusig.structure import tables
from gpusig.structure.canonical import canonical_tables
from gpusig.structure.series_parallel import Tree, automorphisms, tree_of
from gpusig.structure.set_families import canonical_paths
from gpusig.structure.words import Array, Words

FAMILIES = ("coherent", "series-parallel", "few-paths")


@dataclass(frozen=True)
class Job:
    order: int
    family: str = "coherent"
    max_paths: int | None = None
    signature: Signature | None = None

    def attributes(self) -> dict[str, Any]:
        """As a catalogue's root and a checkpoint record them."""
        signature = self.signature and " ".join(map(str, self.signature))
        values = {
            "order": self.order,
            "family": self.family,
            "max_paths": self.max_paths,
            "signature": signature,
        }
        return {key: value for key, value in values.items() if value is not None}

    def canonical_forms(self, rows: Words, threads: int = 1) -> tuple[Words, Array]:
        """Of coherent tables: the stored form, and the automorphisms, or 0 outside the family."""
        order = self.order
        forms, symmetries = np.zeros_like(rows), np.zeros(len(rows), np.int64)
        if self.family == "series-parallel":
            for k, row in enumerate(rows):
                if tree := tree_of_table(row, order):
                    forms[k], symmetries[k] = series_parallel.table_of(tree), automorphisms(tree)
        elif self.family == "few-paths":
            states = tables.to_states(tables.minimal_states(rows, order), order)
            counts = states.sum(axis=1)
            for count in np.unique(counts[(counts > 0) & (counts <= self.max_paths)]):
                paths = np.nonzero(states[counts == count])[1].astype(np.uint16).reshape(-1, count)
                paths, symmetries[counts == count] = canonical_paths(paths, order)
                forms[counts == count] = few_paths.tables_of(
                    choice.choose(small=True), paths, order
                )
        if order <= limits.COHERENT_ORDER:
            forms, counted = canonical_tables(rows, order, threads)
            return forms, counted if self.family == "coherent" else symmetries
        return forms, symmetries


def tree_of_table(table: Words, order: int) -> Tree | None:
    return tree_of(tables.listed_states(tables.minimal_states(table, order)), order)


def checked_job(order: int, family: str, max_paths: int | None, signature: Numbers | None) -> Job:
    family = one_of(family, "the family", FAMILIES)
    if (max_paths is not None) != (family == "few-paths"):
        raise InputError("--max-paths and --family few-paths go together")
    if signature is not None and family != "coherent":
        raise InputError("--signature slices only the family coherent")
    if family == "series-parallel":
        return Job(
            whole_number(order, "a series-parallel order", 1, limits.SERIES_PARALLEL_ORDER), family
        )
    if family == "few-paths":
        order = whole_number(order, "a few-paths order", 1, limits.FEW_PATHS_ORDER)
        max_paths = min(whole_number(max_paths, "--max-paths", 1), few_paths.most_paths(order))
        few_paths.check_size(order, max_paths)
        return Job(order, family, max_paths)
    order = coherent.checked_order(order)
    if signature is None:
        return Job(order)
    chosen = monotone_signature(signature)
    if chosen.order != order:
        raise InputError(f"the signature has {chosen.order} entries, but the order is {order}")
    if reason := kruskal_katona.obstacle(chosen.cut_counts):
        raise InputError(f"no system has the signature {chosen}: {reason}")
    return Job(order, signature=chosen)
