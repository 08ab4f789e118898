"""Known-answer checks and timings of the backends, on the user's own hardware."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations
from math import comb
from typing import Any, NamedTuple

import numpy as np

from gpusig.backends import choice
from gpusig.backends.programs import SETS, Programs
from gpusig.backends.protocol import Backend
from gpusig.batches.programming import program_of
from gpusig.catalogue.reader import open_catalogue
from gpusig.catalogue.signatures import order_7
from gpusig.families import coherent
from gpusig.families.segments import UNITS_AHEAD
from gpusig.running.pool import open_pool
from gpusig.running.worker import Indexes, Worker
from gpusig.structure import canonical
from gpusig.structure.words import Array
from gpusig.system import System, evaluator_of


class Diagnosis(NamedTuple):
    backend: str
    check: str
    result: str  # "ok", "FAILED" or "unavailable"
    detail: str


def _bridge(worker: Worker) -> bool:
    backend, paths = worker.backend, np.array([0b01001, 0b10010, 0b10101, 0b01110], np.uint32)
    table = backend.tables_from_sets(Programs.of_lists(SETS, 5, [paths]))
    monotone, relevant = backend.classify(np.concatenate([table, table ^ np.uint64(1)]), 5)
    counts = backend.cut_counts(table, 5)[0].tolist()
    return counts == [0, 0, 2, 8, 5, 1] and monotone.tolist() == [True, False] and relevant[0] == 31


def _each_kind_of_program(worker: Worker) -> bool:
    """Each is k-of-n:G: a ring needs all but one of its edges."""
    for order in 5, 19:
        ring = System.from_network([(k, (k + 1) % order) for k in range(order)], "all")
        pairs = System.from_cuts(combinations(range(1, order + 1), 2))
        for system in ring, pairs, System.parse(f"2-of-{order}:F"):
            counts, relevant = worker.backend.count(_copies(system, 3))
            expected = [comb(order, k) * (k >= 2) for k in range(order + 1)]
            if counts.tolist() != [expected] * 3 or (relevant != (1 << order) - 1).any():
                return False
    return True


def _copies(system: System, count: int) -> Programs:
    program = program_of(evaluator_of(system).structure)
    assert program
    return Programs.of_lists(program.kind, system.order, [program.code] * count, program.dual)


def _all_states(worker: Worker) -> bool:
    circuit = evaluator_of(System.parse("11-of-22:G")).circuit
    counts = sum(part for part, _ in worker.backend.tally(circuit, [1] * 22))
    return np.array_equal(counts, [comb(22, k) * (k >= 11) for k in range(23)])


def _order_6(worker: Worker) -> bool:
    units = [coherent.list_unit(worker, unit) for unit in coherent.work_units(6)]
    found = [canonical.joined(unit.lowers, np.repeat(unit.uppers, unit.runs), 6) for unit in units]
    with open_catalogue(6) as shipped:
        return np.array_equal(np.concatenate(found), shipped.truth_tables)


def _order_7(worker: Worker) -> bool:
    shipped = order_7()
    for place in range(0, len(shipped.table), 450):
        unit = coherent.list_unit(
            worker, tuple(shipped.table.column("path_counts")[place].tolist())
        )
        found = len(unit.lowers), unit.labelled, [*unit.lowers[:1], *unit.uppers[:1]]
        totals = (shipped.table.column(name)[place] for name in ("systems", "labelled"))
        if found != (*totals, list(shipped.first_system(place))):
            return False
    return True


_CHECKS = {
    "batch": (_bridge, "the bridge's table, counts and relevance"),
    "engine": (_each_kind_of_program, "sets, formulas and graphs of orders 5 and 19"),
    "states": (_all_states, "all states of 11-of-22:G"),
    "order 6": (_order_6, "every table of the shipped catalogue"),
    "order 7": (_order_7, "twelve signatures' counts and first tables"),
}


def known_answer_checks(only: str | None) -> Iterator[Diagnosis]:
    threads = choice.thread_count(None)
    indexes = Indexes(threads)
    if only:
        choice.choose(only)
    for name in [only] if only else choice.NAMES:
        for device in range(
            choice.device_count() if name == "cuda" and not choice.obstacle(name) else 1
        ):
            label = f"cuda:{device}" if name == "cuda" else name
            if reason := choice.obstacle(name, device):
                yield Diagnosis(
                    label,
                    "load",
                    "FAILED" if reason == choice.WRONG_ANSWER else "unavailable",
                    reason,
                )
                continue
            worker = Worker(choice.load(name, threads, device), indexes)
            for check, (run, detail) in _CHECKS.items():
                try:
                    passed = run(worker)
                except Exception as error:  # one broken backend must not hide the others
                    passed, detail = False, f"{type(error).__name__}: {error}"
                yield Diagnosis(label, check, "ok" if passed else "FAILED", detail)


def _best_rate(work: Callable[[], Any], amount: int) -> float:
    """Of three runs, so that the first may compile."""
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return amount / min(seconds)


def _random_sets(order: int, systems: int) -> Array:
    """Twice as many sets as components, each with about a quarter of them."""
    bits = np.random.default_rng(0).integers(1, 1 << order, (2, systems, 2 * order), np.uint32)
    return bits[0] & bits[1]


def _backend_rates(backend: Backend, threads: int) -> dict[str, float]:
    count = 1 << 21
    masks = np.random.default_rng(0).integers(1, 128, 12 * count, np.uint32)
    sets = Programs.of_rows(SETS, 7, masks.reshape(count, 12))
    made = backend.tables_from_sets(sets)
    circuit = evaluator_of(System.parse("consecutive-3-of-30:F")).circuit
    table = order_7().table
    units = [*map(tuple, table.column("path_counts")[::90].tolist())]
    with open_pool(backend.name, threads) as pool:
        systems = int(table.column("systems")[::90].sum())
        enumerated = _best_rate(
            lambda: sum(1 for _ in pool.map(coherent.list_unit, units, UNITS_AHEAD)),
            systems,
        )
    large = Programs.of_rows(SETS, 20, _random_sets(20, 500))
    return {
        "batch of sets, order 7": _best_rate(partial(backend.count, sets), count),
        "states in a batch of sets, order 20": _best_rate(
            partial(backend.count, large), large.systems << 20
        ),
        "tables from 12 paths, order 7": _best_rate(partial(backend.tables_from_sets, sets), count),
        "cut counts, order 7": _best_rate(partial(backend.cut_counts, made, 7), count),
        "monotonicity and relevance, order 7": _best_rate(
            partial(backend.classify, made, 7), count
        ),
        "states of one system": _best_rate(lambda: list(backend.tally(circuit, [1] * 30)), 1 << 30),
        "systems enumerated, order 7": enumerated,
    }


def rates(
    only: str | None, threads: int | None
) -> tuple[dict[str, dict[str, float]], dict[str, str]]:
    """Each usable backend's rates a second, and why the others are not usable."""
    threads = choice.thread_count(threads)
    missing = (
        {} if only else {name: reason for name in choice.NAMES if (reason := choice.obstacle(name))}
    )
    names = [only] if only else [name for name in choice.NAMES if name not in missing]
    return {name: _backend_rates(choice.choose(name, threads), threads) for name in names}, missing
