"""Stochastic orders between signatures, and between the lifetimes that they give."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate, combinations, pairwise
from math import comb, lcm

import numpy as np

from gpusig.errors import one_of
from gpusig.signatures import ORDER_NAMES, polynomials, roots
from gpusig.signatures.signature import Signature
from gpusig.structure.words import Array
from gpusig.threads import spans


@dataclass(frozen=True)
class Comparison:
    """What `compare` finds. A verdict is "<" if the first system is the worse, or ">", "=" or
    "none".

    Attributes:
        equivalent: Whether they have the same lifetime.
        order: That at which the signatures were compared.
        signature_order: The verdict on the signatures in each order: "st", "hr", "rhr" and "lr".
        lifetime_order: The verdict on the lifetimes, for any continuous law: "st" and "hr".
        crossings: The component reliabilities at which the better system changes.
        better_early: "first" or "second": the better while components are reliable.
    """

    equivalent: bool
    order: int
    signature_order: dict[str, str]
    lifetime_order: dict[str, str]
    crossings: tuple[float, ...]
    better_early: str | None


def _verdict(differences: Sequence[Fraction | int]) -> str:
    """Differences are positive where the second is the better."""
    rises, falls = any(d > 0 for d in differences), any(d < 0 for d in differences)
    return "none" if rises and falls else "<" if rises else ">" if falls else "="


def _ratio_steps(first: Sequence[Fraction], second: Sequence[Fraction]) -> list[Fraction]:
    """The signs of the steps in second / first. Cross products need no division by zero."""
    points = [(a, b) for a, b in zip(first, second) if a or b]
    return [a * next_b - next_a * b for (a, b), (next_a, next_b) in pairwise(points)]


def _hazard_verdict(first: Signature, second: Signature) -> str:
    """With polynomials g and h, the second's hazard is the lower wherever g'h - h'g is positive."""
    g, h = (polynomials.trimmed(each.polynomial) for each in (first, second))
    gap = polynomials.added(
        polynomials.multiplied(polynomials.derivative(g), h),
        polynomials.multiplied(polynomials.derivative(h), g),
        -1,
    )
    return _verdict(roots.signs_taken(gap))


def compare_signatures(first: Signature, second: Signature) -> Comparison:
    order = max(len(first), len(second))
    a, b = first.lift(order), second.lift(order)
    tails = [list(accumulate(reversed(signature)))[::-1] for signature in (a, b)]
    signature_order = {
        "st": _verdict([y - x for x, y in zip(*tails)]),
        "hr": _verdict(_ratio_steps(*tails)),
        "rhr": _verdict(_ratio_steps(a.cumulative, b.cumulative)),
        "lr": _verdict(_ratio_steps(a, b)),
    }
    if signature_order["st"] == "none":
        late, crossings = roots.sign_changes(polynomials.added(b.polynomial, a.polynomial, -1))
    else:  # the signatures' order is sufficient for the lifetimes'
        late, crossings = {"<": 1, ">": -1, "=": 0}[signature_order["st"]], []
    early = late * (-1) ** len(crossings)
    usual = "none" if crossings else _verdict([late])
    # The signatures' hazard-rate order is sufficient, and the lifetimes' usual order necessary.
    is_settled = signature_order["hr"] != "none" or usual == "none"
    return Comparison(
        equivalent=a == b,
        order=order,
        signature_order=signature_order,
        lifetime_order={"st": usual, "hr": usual if is_settled else _hazard_verdict(a, b)},
        crossings=tuple(crossings),
        better_early={1: "second", -1: "first", 0: None}[early],
    )


def relation(path_counts: Array, kind: str) -> Array:
    """[i, j] is whether signature i is at most signature j, for rows of one order."""
    kind = one_of(kind, "the order", ORDER_NAMES)
    order = path_counts.shape[1] - 1
    sets = [comb(order, k) for k in range(order + 1)]
    scale = lcm(*sets)
    # Python's integers, if no machine type will do.
    exact = np.min_scalar_type(-((scale * int(path_counts[:, -1].max(initial=1))) ** 2) - 1)
    factors = np.array([scale // count for count in sets], exact)
    tails = (path_counts.astype(exact) * factors)[:, ::-1].T.copy()
    values = {"lr": tails[:-1] - tails[1:], "rhr": tails[0] - tails[1:]}.get(kind, tails[:-1])
    pairs = list((combinations if kind == "lr" else lambda r, _: pairwise(r))(range(order), 2))
    below = np.ones((len(path_counts), len(path_counts)), bool)
    for span in spans(len(below), 32):
        rows = values[:, span, None]
        if kind == "st":
            for k in range(order):
                below[span] &= rows[k] <= values[k]
        else:
            for i, j in pairs:
                below[span] &= rows[j] * values[i] <= rows[i] * values[j]
    return below


def relation_of(signatures: Sequence[Signature], kind: str) -> Array:
    """The same for signatures of one order, which may be mixed."""
    counts = [signature.path_counts for signature in signatures]
    scale = lcm(*(count.denominator for row in counts for count in row))
    return relation(np.array([[int(c * scale) for c in row] for row in counts], object), kind)


def covers(below: Array) -> list[tuple[int, int]]:
    """The edges of the Hasse diagram: pairs (lower, higher) with nothing between them."""
    strict = below & ~np.eye(len(below), dtype=bool)
    packed = np.packbits(strict, axis=1)
    edges = []
    for low, above in enumerate(strict):
        beyond = np.bitwise_or.reduce(packed[above], axis=0)
        direct = np.unpackbits(packed[low] & ~beyond, count=len(below))
        edges += [(low, high) for high in np.flatnonzero(direct).tolist()]
    return edges


def listed_pairs(below: Array, ordered: bool) -> Iterator[tuple[int, int]]:
    """The pairs (lower, higher) of a relation; or those that it leaves unordered, each once."""
    for first, above in enumerate(below):
        others = np.flatnonzero(above if ordered else ~(above | below[:, first])).tolist()
        yield from ((first, k) for k in others if (k != first if ordered else k > first))
