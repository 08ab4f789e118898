"""The diagram of a circuit. Orders of its components race, under a growing budget."""

from contextlib import suppress
from functools import cache, reduce
from operator import and_, or_
from typing import Any

from gpusig.diagrams import managers
from gpusig.diagrams.component_orders import RANKS, WideGates, depth_first, wide_gates
from gpusig.diagrams.diagram import Diagram, over_budget
from gpusig.structure.circuit import FALSE, FIRST_INPUT, TRUE, Circuit

_MOST_IN_A_CHAIN = 64


def _combined(is_and: bool, operands: list[Any]) -> Any:
    """The deepest first, so that most steps add to the top. Many are joined in pairs at first."""
    operation = and_ if is_and else or_
    operands.sort(key=lambda operand: -(operand.node_level() or 0))
    while len(operands) > _MOST_IN_A_CHAIN:
        operands = [reduce(operation, operands[k : k + 2]) for k in range(0, len(operands), 2)]
    return reduce(operation, operands)


def _build(circuit: Circuit, gates: WideGates, components: list[int], capacity: int) -> Any:
    manager = managers.new_manager(capacity, circuit.order)
    wires = {FALSE: manager.false(), TRUE: manager.true()}
    wires |= {FIRST_INPUT + i: manager.var(level) for level, i in enumerate(components)}
    for wire, (is_and, operands) in gates.items():
        wires[wire] = _combined(is_and, [wires[operand] for operand in operands])
    return wires[circuit.output]


def from_circuit(circuit: Circuit, megabytes: float, order: list[int] | None = None) -> Diagram:
    """`order` is one that is known to be good."""
    gates = wide_gates(circuit)
    order_by = cache(lambda rank: depth_first(circuit, gates, rank))
    for capacity in managers.growing_capacities(megabytes):
        for components in [order] if order else map(order_by, RANKS):
            with suppress(MemoryError):
                return managers.exported(_build(circuit, gates, components, capacity), components)
    raise over_budget(megabytes)
