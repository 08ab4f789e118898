"""Real roots of exact polynomials, located with integer arithmetic alone."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate, pairwise
from math import gcd

from gpusig.signatures.polynomials import Exact, derivative, scaled, trimmed

_PRIME = 2**61 - 1
_BITS = 60


def _primitive(polynomial: list[int]) -> list[int]:
    content = gcd(*polynomial)
    return [c // content for c in trimmed(polynomial)]


def _pseudo_remainder(a: list[int], b: list[int], modulus: int = 0) -> list[int]:
    """A positive multiple of the remainder of a by b."""
    scale, sign = abs(b[-1]), 1 if b[-1] > 0 else -1
    while len(a) >= len(b):
        factor = sign * a[-1]
        aligned = [0] * (len(a) - len(b)) + b  # so that the leading terms cancel
        a = [scale * x - factor * y for x, y in zip(a, aligned)]
        if modulus:
            a = [x % modulus for x in a]
        a = trimmed(a)
    return a


def _sturm_chain(polynomial: list[int]) -> list[list[int]]:
    """Its last member is the greatest common divisor of the polynomial and its derivative."""
    chain = [polynomial, derivative(polynomial)]
    while chain[-1]:
        chain.append(_primitive([-c for c in _pseudo_remainder(chain[-2], chain[-1])]))
    return chain[:-1]


def _square_free(polynomial: list[int]) -> list[int]:
    a, b = (trimmed([c % _PRIME for c in p]) for p in (polynomial, derivative(polynomial)))
    full_degree = len(a) == len(polynomial)
    while b:
        a, b = b, _pseudo_remainder(a, b, _PRIME)
    if full_degree and len(a) == 1:  # the usual case, settled without large numbers
        return polynomial
    divisor, rest, quotient = _primitive(_sturm_chain(polynomial)[-1]), list(polynomial), []
    for shift in range(len(rest) - len(divisor), -1, -1):
        quotient.append(rest[shift + len(divisor) - 1] // divisor[-1])
        for k, c in enumerate(divisor, shift):
            rest[k] -= quotient[-1] * c
    return quotient[::-1]


def _variations(values: Sequence[int]) -> int:
    return sum(a != b for a, b in pairwise(value > 0 for value in values if value))


def _shifted_by_one(polynomial: list[int]) -> list[int]:
    rest, result = polynomial[::-1], []
    while rest:
        rest = list(accumulate(rest))
        result.append(rest.pop())
    return result


def _sign_at(polynomial: list[int], x: Fraction) -> int:
    value, scale = 0, 1
    for coefficient in reversed(polynomial):
        value = value * x.numerator + coefficient * scale
        scale *= x.denominator
    return (value > 0) - (value < 0)


def _sign_after(polynomial: list[int], x: Fraction) -> int:
    """The sign just to the right of x."""
    while not (sign := _sign_at(polynomial, x)):
        polynomial = derivative(polynomial)
    return sign


def _isolate(polynomial: list[int]) -> list[tuple[Fraction, Fraction]]:
    """An open interval, or a point, for each root in (0, 1), by Descartes' rule of signs."""
    found, pending = [], [(polynomial, Fraction(0), Fraction(1))]
    while pending:
        local, low, high = pending.pop()
        bound = _variations(_shifted_by_one(local[::-1]))
        if bound == 1:
            found.append((low, high))
        elif bound > 1:
            middle = (low + high) / 2
            left = [c << (len(local) - 1 - k) for k, c in enumerate(local)]
            right = _shifted_by_one(left)
            if right[0] == 0:
                found.append((middle, middle))
            pending += [(left, low, middle), (right, middle, high)]
    return sorted(found)


def sign_changes(coefficients: Sequence[Exact]) -> tuple[int, list[float]]:
    """The sign just above 0, and the points of (0, 1) at which the sign changes."""
    polynomial = _primitive(scaled(coefficients)[0])
    if not polynomial:
        return 0, []
    while polynomial[0] == 0:
        polynomial = polynomial[1:]
    while sum(polynomial) == 0:  # divide by 1 - p
        polynomial = list(accumulate(polynomial))[:-1]
    simple = _square_free(polynomial)
    first = sign = _sign_at(polynomial, Fraction(0))
    changes = []
    for low, high in _isolate(simple):
        before, limit = _sign_after(simple, low), high
        while (high - low) * 2**_BITS > high or (low < high == limit):
            middle = (low + high) / 2
            side = _sign_at(simple, middle) * before
            low, high = middle if side >= 0 else low, middle if side <= 0 else high
        if _sign_after(polynomial, high) != sign:
            sign = -sign
            changes.append(float(high))
    return first, changes


def signs_taken(coefficients: Sequence[Exact]) -> list[int]:
    """Which of 1 and -1 are its sign somewhere in (0, 1)."""
    polynomial = trimmed(scaled(coefficients)[0])
    near_ends = [Fraction(1, 2**k) for k in range(2, 12)]
    trials = [*(Fraction(k, 16) for k in range(1, 16)), *near_ends, *(1 - x for x in near_ends)]
    if {1, -1} <= {_sign_at(polynomial, x) for x in trials}:  # far quicker than finding a root
        return [1, -1]
    first, changes = sign_changes(polynomial)
    if changes:
        return [1, -1]
    return [first] if first else []


def complex_pairs(coefficients: Sequence[int]) -> int:
    """The number of conjugate pairs among the roots, with multiplicity."""
    polynomial = trimmed(coefficients)
    while polynomial[0] == 0:
        polynomial = polynomial[1:]
    unreal = len(polynomial) - 1
    while len(polynomial) > 1:
        chain = _sturm_chain(polynomial)
        far_left = [member[-1] * (-1) ** (len(member) - 1) for member in chain]
        unreal -= _variations(far_left) - _variations([member[-1] for member in chain])
        polynomial = chain[-1]
    return unreal // 2
