"""The one list of properties. It serves to pick, sort, group and print systems."""

from collections.abc import Iterable
from enum import Enum
from typing import NamedTuple

from gpusig import limits
from gpusig.errors import InputError


class Kind(Enum):
    TRUTH = "a condition"
    NUMBER = "a number"
    VECTOR = "a vector"


class Property(NamedTuple):
    kind: Kind
    cost: int = 0  # about nanoseconds at order 7; 0 if it follows from the signature
    most_order: int = limits.INT64_ORDER
    by_component: bool = False  # whether it changes when the components are relabelled


_LARGE, _SMALL = limits.PROPERTY_ORDER, limits.CLASS_ORDER
PROPERTIES = {
    "paths": Property(Kind.NUMBER, 3, _LARGE),
    "cuts": Property(Kind.NUMBER, 3, _LARGE),
    "path_sizes": Property(Kind.VECTOR, 8, _LARGE),
    "cut_sizes": Property(Kind.VECTOR, 8, _LARGE),
    "structural_importance": Property(Kind.VECTOR, 6, _LARGE, by_component=True),
    "barlow_proschan": Property(Kind.VECTOR, 10, _LARGE, by_component=True),
    "automorphisms": Property(Kind.NUMBER, 25, _SMALL),
    "self_dual": Property(Kind.TRUTH, 2, _LARGE),
    "self_dual_relabelled": Property(Kind.TRUTH, 25, limits.SERIES_PARALLEL_ORDER),
    "ordered": Property(Kind.TRUTH, 4, _LARGE),
    "weighted": Property(Kind.TRUTH, 1_000, _SMALL),
    "series_parallel": Property(Kind.TRUTH, 5, _SMALL),
    "prime": Property(Kind.TRUTH, 40, _SMALL),
    "order": Property(Kind.NUMBER),
    "signature": Property(Kind.VECTOR),
    "minimal_signature": Property(Kind.VECTOR),
    "maximal_signature": Property(Kind.VECTOR),
    "path_counts": Property(Kind.VECTOR),
    "cut_counts": Property(Kind.VECTOR),
    "mean": Property(Kind.NUMBER),
    "variance": Property(Kind.NUMBER),
    "skewness": Property(Kind.NUMBER),
    "kurtosis": Property(Kind.NUMBER),
    "entropy": Property(Kind.NUMBER),
}


def check_order(names: Iterable[str], order: int) -> None:
    for name in sorted(names):
        if order > (most := PROPERTIES[name].most_order):
            raise InputError(f"order {order} is past the limit of {most} for {name}")
