"""A parsed system's program, for the lines that no scanner took and for System objects."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpusig.backends import programs
from gpusig.backends.programs import GATES, GRAPH, SETS, TABLE
from gpusig.backends.sweep import allocate_slots
from gpusig.evaluation import Dual, Structure
from gpusig.structure import network
from gpusig.structure.circuit import FIRST_INPUT, Circuit
from gpusig.structure.network import PERFECT, Network
from gpusig.structure.tables import Table
from gpusig.structure.threshold import Threshold
from gpusig.structure.words import Array


class Program(NamedTuple):
    kind: int
    dual: bool
    code: Sequence[int] | Array


def program_of(structure: Structure) -> Program | None:
    """None if it is too large for the kernels. The system can both work and fail."""
    if structure.order > programs.MOST_ORDER:
        return None
    if isinstance(structure, Dual):
        original = program_of(structure.original)
        return original and original._replace(dual=not original.dual)
    if isinstance(structure, Table):
        return Program(TABLE, False, np.ascontiguousarray(structure.words).view(np.uint32))
    if isinstance(structure, Network):
        return _graph(structure) or _gates(network.to_circuit(structure))
    if isinstance(structure, Threshold):
        return _gates(structure.to_circuit())
    if structure.sets:
        masks = [sum(1 << i for i in members) for members in structure.sets.members]
        return Program(SETS, structure.sets.cuts, masks)
    return _gates(structure)


def _graph(graph: Network) -> Program | None:
    nodes = len(graph.node_components)
    only_edges_fail = set(graph.node_components) == {PERFECT} and len(graph.edges) == graph.order
    if graph.directed or nodes > programs.MOST_NODES or not only_edges_fail:
        return None
    upper, lower = divmod(sum(1 << node for node in graph.terminals), 1 << 32)
    return Program(
        GRAPH, False, [nodes, lower, upper, *(programs.edge(a, b) for a, b, _ in graph.edges)]
    )


def _gates(circuit: Circuit) -> Program | None:
    steps, output, slots = allocate_slots(circuit)
    if slots - FIRST_INPUT > programs.SLOTS:
        return None
    if not len(steps):  # the output is a component
        steps = np.array([[False, output, output, output]])
    is_and, a, b, target = steps.T
    code = programs.gate(is_and, a - FIRST_INPUT, b - FIRST_INPUT, target - FIRST_INPUT)
    return Program(GATES, False, code)
