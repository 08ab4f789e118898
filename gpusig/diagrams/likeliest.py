"""The likeliest minimal cuts: the cheapest walks down the modules' diagrams of cuts.

A component costs minus the log of its chance of failure, as a whole number so that sums are exact.
Each node knows the least cost of going on from it, so no walk is begun in vain.
"""

from heapq import heappop, heappush
from itertools import count
from math import log
from typing import Any

import numpy as np

from gpusig import limits
from gpusig.diagrams.diagram import Diagram
from gpusig.diagrams.minimal_sets import minimal_paths
from gpusig.diagrams.modules import Modules
from gpusig.structure.circuit import FALSE, TRUE
from gpusig.structure.words import Array

_LOG_UNITS, _IMPOSSIBLE = 2.0**52, 1 << 90
_SIZE_BITS = 20


def _costs(q: Array) -> list[int]:
    """Lower digits break ties: by size, and then by the components' places, where those are few."""
    places = len(q) if len(q) <= limits.PROBABILITY_COMPONENTS else 0
    units = (round(-log(own) * _LOG_UNITS) if own else _IMPOSSIBLE for own in q.tolist())
    return [
        ((own << _SIZE_BITS) + 1 << places) - (1 << places >> i + 1) for i, own in enumerate(units)
    ]


def _least_costs(cuts: Diagram, leaves: Array, never: int) -> Array:
    """[node, module]"""
    least = np.zeros((len(cuts.children), leaves.shape[1]), object)
    least[FALSE] = never
    for i, nodes in cuts.layers:
        without, within = least[cuts.children[nodes].T]
        least[nodes] = np.minimum(without, within + leaves[i])
    return least


def likeliest_cuts(modules: Modules, q: Array, wanted: int, megabytes: float) -> list[list[int]]:
    costs = np.zeros(modules.part_count, object)
    costs[: len(q)] = _costs(q)
    never, families = costs.sum() + 1, dict[Diagram, Diagram]()
    inside: dict[int, tuple[Diagram, Array, Array]] = {}
    for diagram, parts, leaves in modules.groups:
        if diagram not in families:
            families[diagram] = minimal_paths(diagram.dual(), megabytes).diagram
        cuts = families[diagram]
        least = _least_costs(cuts, costs[leaves], never)
        costs[parts] = least[cuts.root]
        inside |= {part: (cuts, leaves[:, k], least[:, k]) for k, part in enumerate(parts.tolist())}

    # A walk's nodes to come, and its components so far, are linked lists that walks can share.
    def entered(part: int, ahead: Any, taken: Any) -> tuple[Any, Any]:
        return (
            (ahead, (part, taken))
            if part < len(q)
            else ((part, inside[part][0].root, ahead), taken)
        )

    found: list[list[int]] = []
    turns = count(1)
    waiting = [(costs[modules.root], 0, *entered(modules.root, None, None))]
    while waiting and len(found) < wanted:
        cost, _, ahead, taken = heappop(waiting)
        while ahead:
            module, node, ahead = ahead
            if node == TRUE:
                continue
            cuts, leaves, least = inside[module]
            part = leaves.item(cuts.components[cuts.heights.item(node) - 1])
            without, within = cuts.children[node].tolist()
            ways = [
                (least[without], ((module, without, ahead), taken)),
                (least[within] + costs[part], entered(part, (module, within, ahead), taken)),
            ]
            (cheaper, (ahead, taken)), (dearer, other) = ways[
                :: 1 if ways[0][0] <= ways[1][0] else -1
            ]
            if dearer < never:
                heappush(waiting, (cost + dearer - cheaper, next(turns), *other))
        found.append([])
        while taken:
            component, taken = taken
            found[-1].append(component)
    return [sorted(cut) for cut in found]
