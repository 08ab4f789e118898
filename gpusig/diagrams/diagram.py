"""A decision diagram in layers, one for each component, so that NumPy takes a layer at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpusig.errors import TooLargeError
from gpusig.structure import tables
from gpusig.structure.circuit import FALSE, TRUE, Builder, Circuit
from gpusig.structure.words import IN_WORD, Array, used_bits


@dataclass(frozen=True, eq=False)
class Diagram:
    """layers[d][node] holds the node's children when components[d] has failed, and works.

    Children are nodes of the next layer, and those of the last are 0 (failed) and 1 (works). The
    first layer has one node, and no layer has two nodes of the same function.
    """

    components: tuple[int, ...]
    layers: tuple[Array, ...]

    def dual(self) -> "Diagram":
        flipped = [layer[:, ::-1] for layer in self.layers]
        return Diagram(self.components, (*flipped[:-1], 1 - flipped[-1]))

    def relevant(self) -> set[int]:
        pairs = zip(self.components, self.layers)
        return {component for component, layer in pairs if (layer[:, 0] != layer[:, 1]).any()}

    def to_circuit(self) -> Circuit:
        build = Builder(len(self.components))
        wires = [FALSE, TRUE]
        for component, layer in zip(self.components[::-1], self.layers[::-1]):
            works = build.inputs[component]
            wires = [
                wires[a] if a == b else build.either(wires[a], build.both(works, wires[b]))
                for a, b in layer.tolist()
            ]
        return build.finish(wires[0])


def over_budget(megabytes: float) -> TooLargeError:
    return TooLargeError(
        f"its decision diagram outgrows the memory budget of {megabytes:,.0f} MB (see --memory)"
    )


def _merge_equal(children: Array) -> tuple[Array, Array]:
    """The distinct rows, and each row's place among them."""
    keys, places = np.unique(children[:, 0].astype(np.int64) << 32 | children[:, 1], False, True)
    return np.stack([keys >> 32, keys & 0xFFFFFFFF], axis=1).astype(np.int32), places


def reduced(components: Sequence[int], layers: Sequence[Array]) -> Diagram:
    merged, places = [], np.arange(2)
    for layer in reversed(layers):
        distinct, places = _merge_equal(places[layer])
        merged.append(distinct)
    return Diagram(tuple(components), tuple(merged[::-1]))


def from_table(table: tables.Table) -> Diagram:
    order, inner = table.order, min(table.order, IN_WORD)
    words, places = np.unique(table.words, return_inverse=True)
    above = []
    for _ in range(inner, order):
        distinct, places = _merge_equal(places.reshape(-1, 2))
        above.append(distinct)
    below = []
    for size in range(inner - 1, -1, -1):
        halves = np.stack([words & used_bits(size), words >> np.uint64(1 << size)], axis=1)
        words, children = np.unique(halves, return_inverse=True)
        below.append((children if size else halves).reshape(-1, 2).astype(np.int32))
    return Diagram(tuple(range(order - 1, -1, -1)), (*above[::-1], *below))
