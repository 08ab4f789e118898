"""Corner-to-corner grids with failing edges, beside graphillion (pip install graphillion)."""

import importlib.util
import multiprocessing
import random
from fractions import Fraction
from functools import partial
from math import comb
from typing import Any

from harness import best_time, duration, grid, heading, row

import gpusig

PEER_SECONDS = 60
Edges = list[tuple[int, int]]


def ours(edges: Edges, typed: bool, **settings: Any) -> list[Any]:
    system = gpusig.System.from_network(edges, [1, max(map(max, edges))]).using(**settings)
    if not typed:
        return list(system.path_counts)
    types = {"odd": system.components[::2], "even": system.components[1::2]}
    return list(gpusig.Model(system, types).survival_signature().values())


def graphillion(edges: Edges, typed: bool) -> tuple[float, list[Any]]:
    from graphillion import GraphSet

    results: list[Any] = []

    def work() -> None:
        GraphSet.set_universe(edges)
        working = GraphSet({}).supergraphs(GraphSet.paths(1, max(map(max, edges))))
        if not typed:
            results.extend(working.len(k).len() for k in range(len(edges) + 1))
            return
        odd, even = edges[::2], edges[1::2]
        for a in range(len(odd) + 1):
            with_odd = (
                GraphSet.graphs(linear_constraints=[([(*e, 1) for e in odd], (a, a))]) & working
            )
            for b in range(len(even) + 1):
                results.append(
                    Fraction(with_odd.len(a + b).len(), comb(len(odd), a) * comb(len(even), b))
                )

    return best_time(work, 1), results


def beside_peer(edges: Edges, typed: bool, seconds: float) -> str:
    if not importlib.util.find_spec("graphillion"):
        return "graphillion is not installed"
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            taken, results = pool.apply_async(graphillion, (edges, typed)).get(PEER_SECONDS)
        except multiprocessing.TimeoutError:
            return f"graphillion: over {PEER_SECONDS} s"
    if results != ours(edges, typed):
        raise RuntimeError("graphillion disagrees")
    return f"graphillion: {duration(taken)}, {taken / seconds:.0f} times as long"


if __name__ == "__main__":
    heading()
    for side in (6, 7, 8):
        for typed in (False, True):
            edges = grid(side, side)
            seconds = best_time(partial(ours, edges, typed))
            task = (
                f"{side} x {side} grid, {len(edges)} edges, {'two types' if typed else 'signature'}"
            )
            row(task, duration(seconds), beside_peer(edges, typed, seconds))
    shuffled = random.Random(0).sample(grid(8, 8), 112)
    row("8 x 8 grid, shuffled, signature", duration(best_time(partial(ours, shuffled, False))))
    for typed in (False, True):
        fast, plain = (
            best_time(partial(ours, grid(4, 5), typed, method="states", backend=name), 2)
            for name in ("numba", "numpy")
        )
        row(
            f"4 x 5 grid, all 2^31 states, {'two types' if typed else 'signature'}",
            duration(fast),
            f"NumPy backend: {duration(plain)}",
        )
