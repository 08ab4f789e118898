"""Series-parallel systems as trees, and their names.

A name lists a block's parts after S or P: a count of bare components, then inner blocks. So S3 is
three components in series, and S(1,P2) is one component in series with a parallel pair.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations_with_replacement
from math import factorial, prod
from typing import NamedTuple

from gpusig.structure.circuit import Builder, Circuit
from gpusig.structure.words import members


class Tree(NamedTuple):
    """Trees compare as tuples, and a block's parts are kept in ascending order."""

    order: int
    in_series: bool
    parts: tuple["Tree", ...]

    def name(self) -> str:
        letter = "S" if self.in_series else "P"
        inner = [part.name() for part in self.parts if part.parts]
        bare = len(self.parts) - len(inner)
        if not inner:
            return f"{letter}{self.order}"
        return f"{letter}({','.join([str(bare)] * bool(bare) + inner)})"

    def automorphisms(self) -> int:
        repeats = Counter(self.parts).items()
        return prod(factorial(count) * part.automorphisms() ** count for part, count in repeats)

    def index_sum(self, in_series: bool) -> int:
        """The number of parts of all series blocks, or of all parallel ones."""
        own = len(self.parts) * (self.in_series == in_series)
        return own + sum(part.index_sum(in_series) for part in self.parts)

    def circuit(self) -> Circuit:
        """Components are numbered as the name meets them."""
        build = Builder(self.order)
        unused = iter(build.inputs)

        def wire(tree: Tree) -> int:
            join = build.all_of if tree.in_series else build.any_of
            return join(map(wire, tree.parts)) if tree.parts else next(unused)

        return build.finish(wire(self))


COMPONENT = Tree(1, True, ())


def block(in_series: bool, parts: Sequence[Tree]) -> Tree:
    flat: list[Tree] = []
    for part in parts:
        flat += part.parts if part.parts and part.in_series == in_series else [part]
    if len(flat) == 1:
        return flat[0]
    return Tree(sum(part.order for part in flat), in_series, tuple(sorted(flat)))


@cache
def _blocks(order: int, in_series: bool) -> tuple[Tree, ...]:
    if order == 1:
        return (COMPONENT,)

    def part_lists(total: int, largest: int) -> Iterator[tuple[Tree, ...]]:
        if total == 0:
            yield ()
        for size in range(1, min(total, largest) + 1):
            for count in range(1, total // size + 1):
                for smaller in part_lists(total - size * count, size - 1):
                    for same in combinations_with_replacement(_blocks(size, not in_series), count):
                        yield smaller + same

    return tuple(sorted(Tree(order, in_series, parts) for parts in part_lists(order, order - 1)))


def all_trees(order: int) -> tuple[Tree, ...]:
    return (COMPONENT,) if order == 1 else _blocks(order, False) + _blocks(order, True)


def _groups(components: int, links: list[int]) -> Iterator[int]:
    while components:
        group, grown = 0, components & -components
        while grown != group:
            new, group = grown & ~group, grown
            for i in members(new):
                grown |= links[i] & components
        yield group
        components &= ~group


def _path_count(tree: Tree) -> int:
    counts = [_path_count(part) for part in tree.parts]
    return prod(counts) if tree.in_series else sum(counts)


def tree_of(paths: Sequence[int], order: int) -> Tree | None:
    """The tree of the system with these minimal paths, or None if it is not series-parallel.

    Parts in parallel share no path, and any two components of parts in series share one.
    """
    together = [0] * order
    for path in paths:
        for i in members(path):
            together[i] |= path
    apart = [~links for links in together]

    def decompose(components: int) -> Tree | None:
        if components.bit_count() == 1:
            return COMPONENT
        for in_series, links in (False, together), (True, apart):
            groups = list(_groups(components, links))
            if len(groups) > 1:
                parts = [part for part in map(decompose, groups) if part]
                return block(in_series, parts) if len(parts) == len(groups) else None
        return None

    tree = decompose((1 << order) - 1) if all(together) else None
    # The tree's paths are the maximal cliques of `together`; the system must have exactly those.
    if tree is None or _path_count(tree) != len(paths):
        return None
    for path in paths:
        common = -1
        for i in members(path):
            common &= together[i]
        if common != path:
            return None
    return tree
