"""The order in which the frontier method takes a network's nodes."""

from typing import NamedTuple

from gpusig.structure.network import Network
from gpusig.structure.words import members

_GROWTH = 3.5  # about how much each further frontier node multiplies the states
_TERMINAL_FACTOR = (1, 3, 8)  # the same for none, one and more terminals taken
_STARTS = 12


class _Partial(NamedTuple):
    cost: float
    taken: int
    frontier: int
    reachable: int
    order: tuple[int, ...]


def _search(neighbours: list[int], terminals: int, start: int, width: int) -> _Partial:
    """Beam search. Ties go to the neighbours of older nodes, as in a breadth-first walk."""
    everything = (1 << len(neighbours)) - 1
    beam = [_Partial(0.0, 1 << start, 1 << start, neighbours[start], (start,))]
    while beam[0].taken != everything:
        best: dict[int, _Partial] = {}
        for cost, taken, frontier, reachable, order in beam:
            last_link = [(v, neighbours[v] & ~taken) for v in order if frontier >> v & 1]
            choices = dict.fromkeys(u for _, link in last_link for u in members(link))
            for node in choices or members(everything & ~taken)[:1]:
                bit = 1 << node
                now = taken | bit
                kept = frontier | bit * bool(neighbours[node] & ~now)
                kept &= ~sum(1 << v for v, link in last_link if not link & ~bit)
                # A node with fewer untaken neighbours will leave the frontier sooner.
                rim = (reachable | neighbours[node]) & ~now
                size = min(kept.bit_count() + rim.bit_count() / 8, 200)
                total = (
                    cost + _GROWTH**size * _TERMINAL_FACTOR[min((now & terminals).bit_count(), 2)]
                )
                if now not in best or total < best[now].cost:
                    best[now] = _Partial(total, now, kept, rim, (*order, node))
        beam = sorted(best.values(), key=lambda partial: partial.cost)[:width]
    return beam[0]


def node_order(network: Network) -> tuple[int, ...]:
    count = len(network.node_components)
    neighbours = [0] * count
    for a, b, _ in network.edges:
        if a != b:
            neighbours[a] |= 1 << b
            neighbours[b] |= 1 << a
    terminals = sum(1 << node for node in network.terminals)
    ranked = sorted(range(count), key=lambda v: (not terminals >> v & 1, neighbours[v].bit_count()))
    starts = dict.fromkeys(ranked[:2] + sorted(ranked, key=lambda v: neighbours[v].bit_count()))
    tried = [
        _search(neighbours, terminals, v, 1)
        for v in list(starts)[: min(_STARTS, 1 + 2000 // count)]
    ]
    tried.sort(key=lambda partial: partial.cost)
    # Search wider only in proportion to the work that a better order could save.
    width = int(min(tried[0].cost / count / 100_000, 4000 / count))
    if width > 1:
        tried += [_search(neighbours, terminals, partial.order[0], width) for partial in tried[:3]]
    return min(tried, key=lambda partial: partial.cost).order
