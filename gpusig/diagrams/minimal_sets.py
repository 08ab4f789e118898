"""The minimal paths of a diagram, found as a shared family so that too many are noticed early."""

from functools import cache

from gpusig.diagrams.circuits import allow_recursion
from gpusig.diagrams.diagram import Diagram
from gpusig.errors import TooLargeError

_NO_SETS, _EMPTY_SET = 0, 1


def minimal_paths(diagram: Diagram, most: int) -> list[tuple[int, ...]]:
    order = len(diagram.layers)
    allow_recursion(2 * order)
    families = [(order, 0, 0), (order, 0, 0)]  # (layer, sets without its component, sets with it)
    sizes = [0, 1]
    differences: dict[tuple[int, int], int] = {}
    solved = {(order, 0): _NO_SETS, (order, 1): _EMPTY_SET}

    @cache
    def family(layer: int, without: int, within: int) -> int:
        if within == _NO_SETS:
            return without
        families.append((layer, without, within))
        sizes.append(sizes[without] + sizes[within])
        return len(sizes) - 1

    def minus(a: int, b: int) -> int:
        if a in (_NO_SETS, b) or b == _NO_SETS:
            return _NO_SETS if a == b else a
        if (a, b) not in differences:
            (layer, a0, a1), (other, b0, b1) = families[a], families[b]
            if other < layer:
                differences[a, b] = minus(a, b0)
            else:
                b0, b1 = (b, _NO_SETS) if layer < other else (b0, b1)
                differences[a, b] = family(layer, minus(a0, b0), minus(a1, b1))
        return differences[a, b]

    def solve(layer: int, node: int) -> int:
        if (layer, node) not in solved:
            failed, working = diagram.layers[layer][node].tolist()
            within = solve(layer + 1, working)
            without = solve(layer + 1, failed)
            solved[layer, node] = found = family(layer, without, minus(within, without))
            # No node has more minimal paths than the node above it.
            if sizes[found] > most:
                raise TooLargeError(f"there are more than {most:,}")
        return solved[layer, node]

    paths: list[tuple[int, ...]] = []
    pending: list[tuple[int, tuple[int, ...]]] = [(solve(0, 0), ())]
    while pending:
        rest, chosen = pending.pop()
        if rest == _EMPTY_SET:
            paths.append(tuple(sorted(chosen)))
        elif rest != _NO_SETS:
            layer, without, within = families[rest]
            pending += [(without, chosen), (within, (*chosen, diagram.components[layer]))]
    return paths
