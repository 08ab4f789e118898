"""Algebra and models, each beside the simpler job that it should cost little more than."""

import random
from fractions import Fraction
from functools import partial

from harness import best_time, duration, grid, heading, row

import gpusig
from gpusig import Mission, Model, Signature, System


def conversions() -> None:
    signature = Signature([Fraction(k, 20_100) for k in range(1, 201)])
    for form in ("cumulative", "minimal", "maximal", "path_counts", "cut_counts", "polynomial"):
        getattr(Signature, f"from_{form}")(getattr(signature, form))


def survival_signature(types: int) -> None:
    system = System.from_network(grid(4, 5)[:30], [1, 20]).using(method="states")
    Model(system, {str(k): system.components[k::types] for k in range(types)}).survival_signature()


def swapping(group: int) -> None:
    Model(
        System.from_network(grid(4, 4), [1, 16]), swaps=[range(1, 2 * group, 2)]
    ).survival_signature()


def mission(phases: int, swap: str, rule: str) -> None:
    rng = random.Random(0)
    structures = [[rng.sample(range(1, 17), 4) for _ in range(8)] for _ in range(phases)]
    types = {"all": {"components": range(1, 17), "lifetime": "weibull(shape=2, scale=12)"}}
    built = Mission(
        [{"structure": s, "duration": 1} for s in structures], types, [range(1, 11), range(11, 17)]
    )
    built.with_policy(swap, rule).reliability(phases)


def signature_of(text: str) -> Signature:
    return System.parse(text).signature


if __name__ == "__main__":
    heading()
    row("every conversion both ways, order 200", duration(best_time(conversions)))
    row(
        "stochastic order of all 5,396 signatures",
        duration(best_time(gpusig.signature_table(7).relation)),
    )
    pairs = " & ".join(f"(a{k} | b{k})" for k in range(30))
    for task, text in ("thirty parallel pairs in series", pairs), ("`50-of-100:G`", "50-of-100:G"):
        row(task, duration(best_time(partial(signature_of, text))))
    three, one = (duration(best_time(partial(survival_signature, types))) for types in (3, 1))
    row("30 components of three types, all states", three, f"one type: {one}")
    swapped, plain = (duration(best_time(partial(swapping, group))) for group in (12, 1))
    row("24 components, a swap group of 12", swapped, f"no swaps: {plain}")
    for policy in ("anytime", "need"), ("transitions", "need"), ("anytime", "importance"):
        ten, five = (
            duration(best_time(partial(mission, phases, *policy), 2)) for phases in (10, 5)
        )
        row(f"mission, 16 components, 10 phases, {', '.join(policy)}", ten, f"5 phases: {five}")
