"""A block of states from a graph, a strip at a time.

Within a strip only the first edges vary. The others are deleted or contracted, and in the small
graph that is left, each node's states of being reached spread along the edges.
"""

from typing import NamedTuple

import numpy as np

from gpusig.backends import programs
from gpusig.backends.numba.compiling import helper, hot_helper, signed
from gpusig.backends.numba.intrinsics import (
    LANES,
    any_bit,
    every_lane,
    load_lanes,
    store_lanes,
    trailing_zeros,
)
from gpusig.backends.numba.vectors import (
    IN_STRIP,
    STRIP_WORDS,
    ZERO,
    aligned_words,
    fill,
    without_lowest_bit,
)
from gpusig.backends.programs import GRAPH_HEADER, MOST_NODES
from gpusig.structure.words import ALL, IN_WORD, Array, Words

_edge_ends = hot_helper(programs.edge_ends)


class Spreading(NamedTuple):
    merged: Array  # for each node, the one that stands for it after contraction
    links: Array  # rows (node, node, component), nearest to the first terminal first
    reached: Words  # a strip for each node


def new_spreading() -> Spreading:
    merged, links = np.empty(MOST_NODES, np.uint8), np.empty((IN_STRIP, 3), np.int64)
    return Spreading(merged, links, aligned_words(MOST_NODES * STRIP_WORDS))


@helper
def fill_from_graph(
    code: Array, block: Words, words: int, first_word: int, inputs: Words, work: Spreading
) -> None:
    """`inputs` has a strip for each component that varies within one."""
    edges = code[GRAPH_HEADER:]
    width = min(words, STRIP_WORDS)
    for place in range(0, words, STRIP_WORDS):
        _contract(edges, (first_word + place) << IN_WORD, work.merged)
        terminals = _merged_nodes(signed(code[1]) | signed(code[2]) << 32, work.merged)
        source = _lowest(terminals)
        reachable, links = _list_links(edges[:IN_STRIP], source, work)
        if terminals & ~reachable:
            fill(block, place, width, ZERO)
            continue
        fill(block, place, width, ALL)
        terminals = without_lowest_bit(terminals)
        if terminals:
            _spread(source, reachable, links, inputs, work)
        while terminals:
            node = _lowest(terminals) * STRIP_WORDS
            for word in range(0, width, LANES):
                both = load_lanes(block, place + word) & load_lanes(work.reached, node + word)
                store_lanes(block, place + word, both)
            terminals = without_lowest_bit(terminals)


@hot_helper
def _lowest(nodes: int) -> int:
    return signed(trailing_zeros(np.uint64(nodes)))


@hot_helper
def _contract(edges: Array, working: int, merged: Array) -> None:
    for node in range(MOST_NODES):
        merged[node] = node
    while working:
        a, b = _edge_ends(signed(edges[_lowest(working)]))
        kept, gone = merged[a], merged[b]
        for node in range(MOST_NODES):  # one vector operation
            merged[node] = kept if merged[node] == gone else merged[node]
        working = without_lowest_bit(working)


@hot_helper
def _merged_nodes(nodes: int, merged: Array) -> int:
    result = 0
    while nodes:
        result |= 1 << signed(merged[_lowest(nodes)])
        nodes = without_lowest_bit(nodes)
    return result


@hot_helper
def _list_links(edges: Array, source: int, work: Spreading) -> tuple[int, int]:
    """The mask of the nodes that the source can reach, and the number of links between them."""
    reachable, count, waiting = 1 << source, 0, (1 << len(edges)) - 1
    while True:
        before, unlisted = reachable, waiting
        while unlisted:
            component = _lowest(unlisted)
            unlisted = without_lowest_bit(unlisted)
            a, b = _edge_ends(signed(edges[component]))
            a, b = signed(work.merged[a]), signed(work.merged[b])
            ends = 1 << a | 1 << b
            touches = signed(ends & reachable != 0)
            work.links[count, 0], work.links[count, 1], work.links[count, 2] = a, b, component
            count += touches & (a != b)
            reachable |= ends * touches
            waiting ^= touches << component
        if reachable == before or not waiting:
            return reachable, count


@hot_helper
def _spread(source: int, nodes: int, links: int, inputs: Words, work: Spreading) -> None:
    reached = work.reached
    while nodes:
        fill(reached, _lowest(nodes) * STRIP_WORDS, STRIP_WORDS, ZERO)
        nodes = without_lowest_bit(nodes)
    fill(reached, source * STRIP_WORDS, STRIP_WORDS, ALL)
    outwards = True  # sweeping to and fro also follows the paths that turn back
    while True:
        changed = every_lane(ZERO)
        for step in range(links):
            a, b, component = work.links[step if outwards else links - 1 - step]
            for word in range(0, STRIP_WORDS, LANES):
                at_a = load_lanes(reached, a * STRIP_WORDS + word)
                at_b = load_lanes(reached, b * STRIP_WORDS + word)
                crossing = (at_a ^ at_b) & load_lanes(inputs, component * STRIP_WORDS + word)
                store_lanes(reached, a * STRIP_WORDS + word, at_a | crossing)
                store_lanes(reached, b * STRIP_WORDS + word, at_b | crossing)
                changed |= crossing
        if not any_bit(changed):
            return
        outwards = not outwards
