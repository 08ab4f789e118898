"""Which kernel takes each measure, and what else it needs."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from gpusig.backends.measures import pivot_weights
from gpusig.backends.numba.compiling.decorators import read_only
from gpusig.backends.numba.compiling.intrinsics import LANES
from gpusig.backends.numba.compiling.vectors import aligned_words
from gpusig.backends.numba.properties import classes, counts, states, symmetries
from gpusig.structure.words import Array, Words, word_count

_weights = lru_cache(pivot_weights)


def _vectors(tables: int, order: int) -> Words:
    width = LANES * word_count(order)
    return aligned_words(tables * width).reshape(tables, width)


def _kernel(name: str, order: int) -> tuple[Callable[..., None], tuple]:
    match name:
        case "paths" | "cuts":
            return counts.count_sets, (name == "cuts",)
        case "path_sizes" | "cut_sizes":
            return counts.count_sets_by_size, (name == "cut_sizes",)
        case "structural_importance":
            return counts.count_critical, ()
        case "barlow_proschan":
            return counts.weigh_critical, (_weights(order),)
        case "self_dual":
            return classes.test_self_dual, ()
        case "ordered":
            return classes.test_ordered, ()
        case "series_parallel":
            return classes.test_series_parallel, (_vectors(2, order),)
        case "prime":
            return classes.test_prime, (_vectors(order + 1, order),)
        case "automorphisms":
            return symmetries.count_automorphisms, (symmetries.new_workspace(order),)
        case "self_dual_relabelled":
            return symmetries.test_like_dual, (symmetries.new_workspace(order),)
    raise KeyError(name)


def fill_measure(name: str, tables: Words, order: int, found: Array, first: int) -> None:
    turned = _vectors(-(-len(tables) // LANES), order)
    states.turn(read_only(np.ravel(tables)), turned)
    kernel, others = _kernel(name, order)
    kernel(turned, order, found.view(np.uint64), first, *others)
