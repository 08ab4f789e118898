"""The types that `evaluate` is given for its systems' components."""

from collections.abc import Hashable
from math import prod
from typing import Any, NamedTuple

import numpy as np

from gpusig import limits
from gpusig.arrays.masks import is_on_device
from gpusig.errors import InputError, shown
from gpusig.structure.words import Array


class TypeLabels(NamedTuple):
    labels: list[Hashable]  # in sorted order
    sizes: list[int]
    kinds: Array  # [row, component]: the place of its label. One row may serve all systems
    by_row: bool

    @property
    def order(self) -> int:
        return self.kinds.shape[1]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(size + 1 for size in self.sizes)

    def _ranks(self) -> Array:
        """Kernels want like components together, with the commonest type inside a word."""
        return np.argsort(np.argsort(np.negative(self.sizes), kind="stable")).astype(np.uint8)

    def sources(self) -> Array:
        """[row, place]: the component that goes there, so that all rows have the same `weights`."""
        return np.argsort(self._ranks()[self.kinds], axis=1, kind="stable").astype(np.uint8)

    def weights(self) -> tuple[int, ...]:
        """What each place adds to the number of a cell of the survival signature."""
        kinds = np.argsort(self._ranks()).tolist()
        return tuple(prod(self.shape[k + 1 :]) for k in kinds for _ in range(self.sizes[k]))


def _of_rows(array: Array) -> tuple[list[Hashable], Array]:
    if array.dtype.kind not in "biu" or not array.size:
        raise InputError(
            f"types by row must be an (N, order) array of integers, not {shown(array)}"
        )
    labels = np.unique(array[0])
    if (wrong := (np.sort(array, axis=1) != np.sort(array[0])).any(axis=1)).any():
        raise InputError(f"row {wrong.argmax()} of types has other numbers of each type than row 0")
    return labels.tolist(), np.searchsorted(labels, array)


def _of_one_row(given: list[Any]) -> tuple[list[Hashable], Array]:
    try:
        labels = sorted(set(given))
    except TypeError:
        raise InputError(f"types must be all numbers or all texts, not {shown(given)}") from None
    return labels, np.array([[*map(labels.index, given)]])


def read_types(types: Any) -> TypeLabels:
    types = types.get() if is_on_device(types) else types
    try:
        dimensions = np.ndim([*types] if isinstance(types, str) else types)
    except ValueError:  # rows of different lengths
        dimensions = 0
    if dimensions not in (1, 2) or not len(types):
        raise InputError(
            f"types must be a label for each component, or a row of those for each system, not "
            f"{shown(types)}"
        )
    one_row = types.tolist() if hasattr(types, "tolist") and dimensions == 1 else types
    labels, kinds = _of_rows(np.asarray(types)) if dimensions == 2 else _of_one_row([*one_row])
    if len(labels) > limits.BATCH_TYPES:
        raise InputError(f"{len(labels)} types are past the limit of {limits.BATCH_TYPES}")
    return TypeLabels(labels, np.bincount(kinds[0]).tolist(), kinds, dimensions == 2)
