"""A family small enough to be listed in memory, in no particular order."""

from collections.abc import Iterable, Sequence
from math import factorial
from typing import NamedTuple

import numpy as np

from gpusig import limits
from gpusig.backends.protocol import Backend
from gpusig.structure.canonical import canonical_tables
from gpusig.structure.words import Array, Words, states_by_size


class Listing(NamedTuple):
    tables: Words
    path_counts: Array
    labellings: Array
    extras: dict[str, Array]  # further values for each system

    @staticmethod
    def joined(parts: Iterable[Sequence[Array]], extra_names: Sequence[str] = ()) -> "Listing":
        tables, counts, labellings, *extras = (np.concatenate(column) for column in zip(*parts))
        return Listing(tables, counts, labellings, dict(zip(extra_names, extras, strict=True)))


def path_counts_of(backend: Backend, tables: Words, order: int) -> Array:
    return states_by_size(order).astype(np.int32) - backend.cut_counts(tables, order)[:, ::-1]


def evaluated(backend: Backend, tables: Words, automorphisms: Array, order: int) -> list[Array]:
    """A Listing's first three columns. Up to order 7 all families share one canonical form."""
    if order <= limits.COHERENT_ORDER:
        tables = canonical_tables(tables, order)[0]
    counts = path_counts_of(backend, tables, order).astype(np.int16)
    return [tables, counts, factorial(order) // automorphisms]
