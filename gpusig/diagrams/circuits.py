"""The diagram of a circuit, built gate by gate."""

import sys

import numpy as np

from gpusig.diagrams.diagram import Diagram, over_budget
from gpusig.structure.circuit import FALSE, FIRST_INPUT, TRUE, Circuit

_BYTES_PER_RESULT = 300


def allow_recursion(depth: int) -> None:
    """Calls between Python functions use no C stack, so a level a component is safe."""
    sys.setrecursionlimit(max(sys.getrecursionlimit(), depth + 1000))


def component_order(circuit: Circuit) -> list[int]:
    """Depth first, which keeps each module's components together.

    The operand nearer to a component goes first, so that most gates add to the diagram's top.
    """
    first_gate = FIRST_INPUT + circuit.order
    nearest = [0] * first_gate
    for _, a, b in circuit.gates:
        nearest.append(1 + min(nearest[a], nearest[b]))
    seen, found, stack = set(), [], [circuit.output]
    while stack:
        wire = stack.pop()
        if wire not in seen:
            seen.add(wire)
            if wire >= first_gate:
                stack += sorted(
                    circuit.gates[wire - first_gate][1:], key=lambda w: (-nearest[w], -w)
                )
            elif wire >= FIRST_INPUT:
                found.append(wire - FIRST_INPUT)
    return found + sorted(set(range(circuit.order)) - set(found))


def from_circuit(circuit: Circuit, components: list[int], megabytes: float) -> Diagram:
    order = circuit.order
    allow_recursion(order)
    nodes = [(order, FALSE, FALSE), (order, TRUE, TRUE)]  # (layer, if failed, if working)
    numbers: dict[tuple[int, int, int], int] = {}
    results: dict[tuple[bool, int, int], int] = {}
    most_results = megabytes * 1e6 / _BYTES_PER_RESULT

    def node(parts: tuple[int, int, int]) -> int:
        if parts[1] == parts[2]:
            return parts[1]
        number = numbers.setdefault(parts, len(nodes))
        if number == len(nodes):
            nodes.append(parts)
        return number

    def apply(is_and: bool, a: int, b: int) -> int:
        if a > b:
            a, b = b, a
        if a == b or a <= TRUE:
            return b if a == b or (a == TRUE) == is_and else a
        result = results.get((is_and, a, b))
        if result is None:
            if len(results) > most_results:
                raise over_budget(megabytes)
            (layer, a0, a1), (other, b0, b1) = nodes[a], nodes[b]
            if layer < other:
                b0 = b1 = b
            elif other < layer:
                layer, a0, a1 = other, a, a
            result = node((layer, apply(is_and, a0, b0), apply(is_and, a1, b1)))
            results[is_and, a, b] = result
        return result

    layer_of = {component: layer for layer, component in enumerate(components)}
    wires = [FALSE, TRUE, *(node((layer_of[i], FALSE, TRUE)) for i in range(order))]
    for is_and, a, b in circuit.gates:
        wires.append(apply(is_and, wires[a], wires[b]))

    table = np.array(nodes)
    layers, current = [], np.array([wires[circuit.output]])
    for layer in range(order):
        children = np.where(table[current, :1] == layer, table[current, 1:], current[:, None])
        current, places = np.unique(children, return_inverse=True)
        layers.append((places if layer < order - 1 else children).reshape(-1, 2).astype(np.int32))
    return Diagram(tuple(components), tuple(layers))
