"""Every series-parallel system of one order, with the values of Graham et al.'s Table A4."""

from collections.abc import Sequence
from functools import cache, lru_cache, reduce
from math import factorial
from operator import and_, or_

import numpy as np

from gpusig.families.listing import Listing, evaluated
from gpusig.running.checkpoint import Checkpoint
from gpusig.running.pool import Pool
from gpusig.running.worker import Worker
from gpusig.signatures import polynomials, roots
from gpusig.structure import tables
from gpusig.structure.series_parallel import Tree, all_trees, automorphisms, index_sum, name_of
from gpusig.structure.words import Array, Words
from gpusig.threads import Progress, spans

VALUES = (
    "labellings",
    "degeneracy",
    "complex_pairs",
    "tie_order",
    "parity",
    "series_sum",
    "parallel_sum",
)
_TREES_PER_UNIT = 2_000


@cache
def _inputs(order: int) -> list[int]:
    return [tables.to_int(tables.works(order, i)) for i in range(order)]


def table_of(tree: Tree) -> Words:
    unused = iter(_inputs(tree.order))

    def states(block: Tree) -> int:
        if not block.parts:
            return next(unused)
        return reduce(and_ if block.in_series else or_, map(states, block.parts))

    return tables.from_int(states(tree), tree.order)


@lru_cache(maxsize=1 << 16)
def _polynomial_values(path_counts: tuple[int, ...]) -> tuple[int, int, int]:
    polynomial = [int(c) for c in polynomials.from_path_counts(path_counts)]
    first_negative = next((k for k, c in enumerate(polynomial) if c < 0), len(polynomial))
    tie_order = max(k for k in range(first_negative) if polynomial[k] > 0)
    return roots.complex_pairs(polynomial), tie_order, polynomial[-1]


def characteristic_values(tree: Tree, path_counts: Sequence[int]) -> tuple[int, ...]:
    """In the order of VALUES. The paper counts a lone component as a series block of one."""
    degeneracy = automorphisms(tree)
    sums = index_sum(tree, True) + (tree.order == 1), index_sum(tree, False)
    return (
        factorial(tree.order) // degeneracy,
        degeneracy,
        *_polynomial_values(tuple(path_counts)),
        *sums,
    )


def _evaluate(worker: Worker, unit: tuple[int, slice]) -> list[Array]:
    order, span = unit
    trees = all_trees(order)[span]
    symmetries = np.array([automorphisms(tree) for tree in trees])
    columns = evaluated(worker.backend, np.array([*map(table_of, trees)]), symmetries, order)
    values = np.array([*map(characteristic_values, trees, columns[1].tolist())])
    return [*columns, np.array([name_of(tree) for tree in trees], "S"), *values.T]


def list_systems(order: int, pool: Pool, checkpoint: Checkpoint, progress: Progress) -> Listing:
    total = len(all_trees(order))
    units = [(order, span) for span in spans(total, _TREES_PER_UNIT)]
    parts = []
    for (_, span), part in zip(units, checkpoint.map(pool, _evaluate, units), strict=True):
        parts.append(part)
        progress(span.stop, total)
    return Listing.joined(parts, ("name", *VALUES))
