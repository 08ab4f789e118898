"""Counting many systems' failed states by the number failed of each type.

Components are relabelled so that each type's lie together. Every row then has the same types, and
the kernels only tally in more cells.
"""

import os
from collections import defaultdict
from collections.abc import Iterator
from math import prod
from typing import Any

import numpy as np

from gpusig import limits
from gpusig.arrays import system_lists
from gpusig.backends import choice
from gpusig.backends.programs import GATES, SETS, TABLE, Programs, gate, gate_fields, traffic
from gpusig.batches.programming import sweepable_program
from gpusig.batches.type_labels import TypeLabels
from gpusig.errors import InputError, located
from gpusig.structure import tables
from gpusig.structure.words import Array
from gpusig.system import System, evaluator_of
from gpusig.system.evaluator import states_by_type
from gpusig.threads import each, spans

_BYTES_PER_CELL = 16  # a count, and a float
_WORDS_AT_ONCE = 1 << 20
_DIAGRAM_ORDER = 27  # from which a formula's or a graph's diagram is usually the quicker


def result_rows(systems: int, types: TypeLabels) -> int:
    """Refuses a result that would not fit in memory."""
    rows = len(types.kinds) if types.by_row else systems
    if systems not in (1, rows):
        raise InputError(f"types has {rows:,} rows, but there are {systems:,} systems")
    if types.order > limits.EVALUATED_ORDER:
        raise InputError(f"{types.order} components are past the limit of {limits.EVALUATED_ORDER}")
    has_size = hasattr(os, "sysconf")
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if has_size else 1 << 35
    if (size := rows * prod(types.shape) * _BYTES_PER_CELL) > memory / 2:
        raise InputError(
            f"{rows:,} survival signatures of {prod(types.shape):,} entries would take "
            f"{size / 1e9:,.0f} GB, more than half of the memory; evaluate fewer at a time"
        )
    return rows


def _relabelled_code(programs: Programs, sources: Array) -> Array:
    if programs.kind == TABLE:
        words = programs.code.view(np.uint64).reshape(programs.systems, -1)
        return tables.each_relabelled(words, sources).view(np.uint32).reshape(-1)
    places = np.argsort(sources, axis=1).astype(np.uint32)
    owners = np.repeat(np.arange(len(places)), np.diff(programs.starts)) if places[1:].size else 0
    if programs.kind == SETS:
        masks = np.zeros_like(programs.code)
        for component, place in enumerate(places.T):
            masks |= (programs.code >> component & 1) << place[owners]
        return masks

    def moved(slots: Array) -> Array:
        is_component = slots < programs.order
        return np.where(is_component, places[owners, slots * is_component], slots)

    is_and, a, b, target = gate_fields(programs.code)
    return gate(is_and, moved(a), moved(b), moved(target))


def _repeated(one: Programs, times: int) -> Programs:
    return Programs.of_rows(one.kind, one.order, np.tile(one.code, (times, 1)), one.dual)


def counted_programs(
    programs: Programs, types: TypeLabels, backend_name: str, threads: int | None
) -> tuple[Array, Array]:
    """(N, cells) counts of failed states, and the masks of the relevant components."""
    rows, weights, sources = result_rows(programs.systems, types), types.weights(), types.sources()
    copies = rows // max(programs.systems, 1)
    work = 2 * copies * programs.work + rows * prod(types.shape)
    backend = choice.for_batch(backend_name, threads, work, copies * traffic(programs))
    counts, relevant = np.empty((rows, prod(types.shape)), np.int64), np.empty(rows, np.uint32)
    words_per_row = len(programs.code) // max(programs.systems, 1) + prod(types.shape)
    workers = 1 if backend.name == "cuda" else choice.thread_count(threads)

    def count(span: slice) -> None:
        length = span.stop - span.start
        some = _repeated(programs.part(slice(0, 1)), length) if copies > 1 else programs.part(span)
        code = _relabelled_code(some, sources[span] if types.by_row else sources)
        counts[span], relevant[span] = backend.count(some._replace(code=code), weights)

    each(count, spans(rows, _WORDS_AT_ONCE // words_per_row), workers)
    return counts, relevant


def _at_order_of(types: TypeLabels, system: System) -> System:
    is_numbered = system.order < types.order and system_lists.are_numbered(system, types.order)
    if system.order != types.order and not is_numbered:
        raise InputError(f"it has {system.order} components, but types has {types.order} labels")
    return system_lists.at_order(system, types.order)


def _counted_alone(system: System, kinds: Array, types: TypeLabels) -> Array:
    working = evaluator_of(system).counts(kinds.tolist())
    return np.flip(states_by_type(types.shape) - working).reshape(-1)


def _alike_programs(systems: list[System], backend: str) -> Iterator[tuple[list[int], Any]]:
    """Rows with their programs; or with None, if each is better counted alone."""
    alike: dict[Any, dict[int, Any]] = defaultdict(dict)
    for row, system in enumerate(systems):
        program = sweepable_program(evaluator_of(system).structure)
        is_slow = program and program.kind == GATES and system.order >= _DIAGRAM_ORDER
        if program and not (is_slow and backend == "auto"):
            alike[program.kind, system.order, program.dual][row] = program.code
        else:
            alike[None][row] = None
    for key, codes in alike.items():
        yield [*codes], key and Programs.of_lists(key[0], key[1], [*codes.values()], key[2])


def counted_systems(
    given: list[System], types: TypeLabels, backend: str, threads: int | None
) -> tuple[Array, Array]:
    """The same counts, and which systems are coherent."""
    total, systems = result_rows(len(given), types), []
    for row, system in enumerate(given):
        with located(f"system {row}"):
            systems.append(_at_order_of(types, system))
    counts, coherent = np.empty((total, prod(types.shape)), np.int64), np.empty(total, bool)
    for chosen, programs in _alike_programs(systems, choice.backend_name(backend)):
        rows = np.arange(total) if len(systems) == 1 else np.array(chosen)
        own = types._replace(kinds=types.kinds[rows]) if types.by_row else types
        if programs:
            counts[rows], relevant = counted_programs(programs, own, backend, threads)
            coherent[rows] = relevant == (1 << types.order) - 1
            continue
        for row, kinds in zip(rows.tolist(), np.broadcast_to(own.kinds, (len(rows), types.order))):
            system = systems[row % len(systems)]
            with located(f"system {row}"):
                counts[row], coherent[row] = _counted_alone(system, kinds, types), system.coherent
    return counts, coherent
