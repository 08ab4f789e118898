"""Systems of up to seven components, whose whole table is a lower and an upper word.

The loops run over systems, so that LLVM turns them into vector code.
"""

import numpy as np

from gpusig.backends.numba.compiling import hot_helper, lean_kernel, signed
from gpusig.backends.numba.intrinsics import popcount
from gpusig.backends.numba.vectors import ZERO
from gpusig.backends.programs import Programs
from gpusig.structure.words import (
    ALL_FAIL,
    ALL_WORK,
    IN_WORD,
    OF_SIZE,
    WORKS,
    Array,
    Words,
)

MOST_ORDER = IN_WORD + 1


def _covers(cuts: bool) -> Words:
    """[mask]: the lower and upper words in which that set decides the system."""
    covers = np.tile((ALL_FAIL if cuts else ALL_WORK)[:, None], (2, 2))
    covers[64:, int(cuts)] = 0
    covers[0] = 0  # padding
    return covers


_COVERS = np.array([_covers(False), _covers(True)])


@lean_kernel
def fill_tables(sets: Programs, used: np.uint64, tables: Words) -> None:
    for system in range(len(tables)):
        lower, upper = _table(sets, system)
        tables[system, -1] = upper
        tables[system, 0] = lower & used


@lean_kernel
def fill_counts_of_order_7(words: Words, counts: Array) -> None:
    for system in range(len(words) // 2):
        lower, upper = words[2 * system], words[2 * system + 1]
        for size in range(MOST_ORDER + 1):
            counts[8 * system + MOST_ORDER - size] = _of_size(~lower, ~upper, size)


@lean_kernel
def fill_classes_of_order_7(words: Words, falls: Array, relevant: Array) -> None:
    for system in range(len(falls)):
        lower, upper = words[2 * system], words[2 * system + 1]
        falls[system], relevant[system] = _effects(lower, upper, MOST_ORDER)


@hot_helper
def _table(sets: Programs, system: int) -> tuple[np.uint64, np.uint64]:
    """As a system of seven components, of which those past its order are irrelevant."""
    covers = _COVERS[signed(sets.dual)]
    lower = upper = ZERO
    for k in range(np.uint64(sets.starts[system]), np.uint64(sets.starts[system + 1])):
        lower |= covers[sets.code[k], 0]
        upper |= covers[sets.code[k], 1]
    return (~lower, ~upper) if sets.dual else (lower, upper)


@hot_helper
def _of_size(lower: np.uint64, upper: np.uint64, size: int) -> int:
    """The two words' states of one size never share a bit, so one popcount serves both."""
    below = lower & OF_SIZE[size] if size <= IN_WORD else ZERO
    above = upper & OF_SIZE[size - 1] if size else ZERO
    return popcount(below | above)


@hot_helper
def effects_within(word: np.uint64, order: int) -> tuple[np.uint64, int]:
    """The states that a repair within the word would fail, and the components that matter."""
    fallen, matters = ZERO, 0
    for i in range(IN_WORD):
        failed, working = word & ~WORKS[i], (word & WORKS[i]) >> np.uint64(1 << i)
        fallen |= (failed & ~working) * np.uint64(i < order)
        matters |= (failed != working) << i
    return fallen, matters


@hot_helper
def _effects(lower: np.uint64, upper: np.uint64, order: int) -> tuple[bool, int]:
    """Whether some repair fails the system, and the mask of the components that matter."""
    lower_fallen, lower_matters = effects_within(lower, order)
    upper_fallen, upper_matters = effects_within(upper, order)
    falls = (lower_fallen | upper_fallen | lower & ~upper) != 0
    return falls, lower_matters | upper_matters | (lower != upper) << IN_WORD
