"""A caller's list of systems, read so that each component keeps its place."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

from gpusig.errors import InputError, located, shown
from gpusig.formats.component_names import given_names, listed
from gpusig.formats.networks import graph6, structures
from gpusig.formats.notation.labels import CUTS
from gpusig.formats.notation.parsing import parse_text
from gpusig.formats.tabular.records import declared
from gpusig.structure.words import Array
from gpusig.system import System, combining, evaluator_of, system_of, system_read


def is_catalogue(systems: Any) -> bool:
    """Or a selection from one."""
    return hasattr(type(systems), "truth_tables") and hasattr(systems, "blocks")


def checked_list(systems: Any) -> Iterable[Any]:
    is_one = isinstance(systems, str | bytes | dict) or structures.is_graph_object(systems)
    if is_one or hasattr(systems, "columns") or not isinstance(systems, Iterable):
        raise InputError(
            f"systems must be an array of masks or a list of systems, not {shown(systems)}"
        )
    return systems


def as_masks(systems: list[Any], order: int) -> Array | None:
    """None unless all are lists of sets, and those hold only numbers from 1 to the order."""
    bit = {number: 1 << number - 1 for number in range(1, order + 1)}
    try:
        rows = [[sum({bit[number] for number in some}) for some in sets] for sets in systems]
    except (KeyError, TypeError):
        return None
    if not rows or order > 63 or not all(row and all(row) for row in rows):
        return None
    width = max(map(len, rows))
    return np.array([row + [0] * (width - len(row)) for row in rows], np.int64)


def _system(value: Any, cuts: bool, terminals: Any) -> System:
    if structures.is_graph_object(value):
        if terminals is None:
            raise InputError('this is a graph, so it needs terminals="all", or a list of nodes')
        return System.from_network(value, terminals)
    if isinstance(value, bytes) and terminals is not None:
        value = value.decode(errors="replace")
    if isinstance(value, System):
        if cuts:
            raise InputError("cuts=True is for sets, but this is a System")
        return value
    if not isinstance(value, str):
        sets = [listed(names, "a set") for names in listed(value, "a system")]
        return System.from_cuts(sets) if cuts else System.from_paths(sets)
    if terminals is not None and graph6.is_graph(value):
        nodes = graph6.read_terminals(terminals)
        return system_read(graph6.described_by_graph(graph6.graph_text(value) or "", nodes))
    return system_read(parse_text(declared(value, CUTS if cuts else None)))


def as_systems(values: Iterable[Any], cuts: bool, terminals: Any) -> list[System]:
    systems = []
    for row, value in enumerate(values):
        with located(f"system {row}"):
            systems.append(_system(value, cuts, terminals))
    return systems


def are_numbered(system: System, order: int) -> bool:
    return all(isinstance(name, Integral) and 1 <= int(name) <= order for name in system.components)


def at_order(system: System, order: int) -> System:
    """With irrelevant components added. Those that are numbered keep their numbers."""
    if system.order == order:
        return system
    names = given_names(order)
    if not are_numbered(system, order):
        spare = [name for name in names if name not in system.components]
        names = (*system.components, *spare)[:order]
    own = combining.NamedCircuit(system.components, evaluator_of(system).circuit)
    return system_of(*combining.sharing(names, own))
