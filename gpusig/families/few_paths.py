"""Every coherent system with at most M minimal paths, grown a path at a time.

As in Navarro and Rubio's algorithm, the new path is a largest one. Families that do not yet use
every component are kept, since a later path may complete them.
"""

from math import comb, factorial

import numpy as np

from gpusig import limits
from gpusig.backends.programs import SETS, Programs
from gpusig.backends.protocol import Backend
from gpusig.errors import InputError
from gpusig.families.listing import Listing, evaluated
from gpusig.running.checkpoint import Checkpoint
from gpusig.running.pool import Pool
from gpusig.running.worker import Worker
from gpusig.structure.set_families import canonical_paths
from gpusig.structure.words import Array, Words
from gpusig.threads import Progress, spans

_CANDIDATES_PER_UNIT = 1 << 20
_SYSTEMS_PER_UNIT = 1 << 16
_SAMPLES = 400


def most_paths(order: int) -> int:
    """Sperner's theorem."""
    return comb(order, order // 2)


def _incomparable(paths: Array, sets: Array) -> Array:
    common = paths[:, None] & sets
    return (common != sets) & (common != paths[:, None])


def estimated_size(order: int, max_paths: int) -> float:
    """Knuth's estimate of the labelled families, over n!. Stops early once past the limit."""
    rng = np.random.default_rng(0)
    sets = np.arange(1, 1 << order)
    allowed = np.ones((_SAMPLES, len(sets)), bool)
    ways, total = np.full(_SAMPLES, 1 / factorial(order)), 0.0
    for count in range(1, max_paths + 1):
        ways *= allowed.sum(axis=1) / count
        total += float(ways.mean())
        if total > limits.FEW_PATHS_SYSTEMS:
            break
        allowed &= _incomparable(sets[(rng.random(allowed.shape) * allowed).argmax(axis=1)], sets)
    return total


def check_size(order: int, max_paths: int) -> None:
    if (size := estimated_size(order, max_paths)) > limits.FEW_PATHS_SYSTEMS:
        fewer = max(
            m for m in range(1, max_paths) if estimated_size(order, m) <= limits.FEW_PATHS_SYSTEMS
        )
        whole = ", or the family coherent" * (order <= limits.COHERENT_ORDER)
        raise InputError(
            f"order {order} with up to {max_paths} paths means an estimated {size:.1g} systems or "
            f"more, past the limit of {limits.FEW_PATHS_SYSTEMS:,} that are held in memory; "
            f"try up to {fewer} paths{whole}"
        )


def _distinct(families: Array) -> Array:
    padded = np.pad(families, [(0, 0), (0, -families.shape[1] % 4)]).view(np.uint64)
    rank = np.lexsort(padded.T)
    ranked = padded[rank]
    return families[rank[np.append(True, (ranked[1:] != ranked[:-1]).any(axis=1))[: len(rank)]]]


def _grow(worker: Worker, unit: tuple[Array, int, bool]) -> list[Array]:
    families, order, last = unit
    sets = np.arange(1, 1 << order, dtype=np.uint16)
    allowed = np.bitwise_count(sets) >= np.bitwise_count(families).max(axis=1, initial=0)[:, None]
    for paths in families.T:
        allowed &= _incomparable(paths, sets)
    # Of neighbouring components that no path tells apart, the new path takes the earlier.
    twins = ~np.bitwise_or.reduce(families ^ families >> 1, axis=1)
    allowed &= twins[:, None] & ~sets & sets >> 1 == 0
    if last:
        allowed &= np.bitwise_or.reduce(families, axis=1)[:, None] | sets == sets[-1]
    parent, added = np.nonzero(allowed)
    return [_distinct(canonical_paths(np.column_stack([families[parent], sets[added]]), order)[0])]


def tables_of(backend: Backend, paths: Array, order: int) -> Words:
    return backend.tables_from_sets(Programs.of_rows(SETS, order, paths))


def _evaluate(worker: Worker, unit: tuple[Array, int]) -> list[Array]:
    paths, order = unit
    tables = tables_of(worker.backend, paths, order)
    return evaluated(worker.backend, tables, canonical_paths(paths, order)[1], order)


def list_systems(
    order: int, max_paths: int, pool: Pool, checkpoint: Checkpoint, progress: Progress
) -> Listing:
    families, parts = np.zeros((1, 0), np.uint16), []
    done, expected = 0, int(2 * estimated_size(order, max_paths))
    for count in range(1, max_paths + 1):
        pieces = spans(len(families), _CANDIDATES_PER_UNIT >> order)
        growing = [(families[span], order, count == max_paths) for span in pieces]
        grown = []
        for (children,) in checkpoint.map(pool, _grow, growing):
            grown.append(children)
            done += len(children) // 2
            progress(done, max(expected, done))
        families = _distinct(np.concatenate(grown))
        systems = families[np.bitwise_or.reduce(families, axis=1) == (1 << order) - 1]
        units = [(systems[span], order) for span in spans(len(systems), _SYSTEMS_PER_UNIT)]
        for part in checkpoint.map(pool, _evaluate, units):
            parts.append(part)
            done += len(part[0]) // 2
            progress(done, max(expected, done))
    return Listing.joined(parts)
