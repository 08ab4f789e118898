"""Which path counts a monotone system can have.

The sets of working components with which a system fails are closed under taking subsets. The
Kruskal-Katona theorem says exactly which counts by size such a family can have.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from math import comb


def cascade(count: int, size: int) -> list[int]:
    """The a_size > ... > a_1 >= 0 with count = sum of C(a_k, k): the set at that colex rank."""
    tops = []
    for k in range(size, 0, -1):
        top, sets, following = k - 1, 0, 1
        while following <= count:
            top += 1
            sets, following = following, following * (top + 1) // (top + 1 - k)
        tops.append(top)
        count -= sets
    return tops


def least_shadow(count: int, size: int) -> int:
    """The fewest sets of one element less that `count` sets of this size can contain."""
    tops = zip(cascade(count, size), range(size, 0, -1))
    return sum(comb(top, k - 1) for top, k in tops if top >= k)


def obstacle(cut_counts: Sequence[int | Fraction]) -> str | None:
    """Why no monotone system has these cut counts, or None if one does."""
    order = len(cut_counts) - 1
    for size, count in enumerate(cut_counts):
        if count.denominator != 1:
            return f"it needs {count} cut sets of size {size}, which is not a whole number"
    for size in range(1, order):
        least = least_shadow(int(cut_counts[size]), order - size)
        if cut_counts[size + 1] < least:
            return (
                f"by the Kruskal-Katona bound, {cut_counts[size]} cut sets of size {size} lie in "
                f"at least {least} of size {size + 1}, but it has only {cut_counts[size + 1]}"
            )
    return None


def monotone_path_counts(order: int) -> Iterator[tuple[int, ...]]:
    """The path counts of every monotone system that can both work and fail."""

    def extend(failed_above: int, size: int) -> Iterator[tuple[int, ...]]:
        if size == 0:
            yield (0,)
            return
        for failed in range(least_shadow(failed_above, size + 1), comb(order, size) + 1):
            for smaller in extend(failed, size - 1):
                yield (*smaller, comb(order, size) - failed)

    return ((*counts, 1) for counts in extend(0, order - 1))
