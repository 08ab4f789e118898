"""Keys to sort by. Values are a matrix, with a row for each system and a column for each entry."""

from collections.abc import Sequence

import numpy as np

from gpusig.backends import grouping
from gpusig.questions.blocks import Block
from gpusig.questions.keys import sort_columns
from gpusig.questions.terms import Term
from gpusig.structure.words import Array


def sort_values(key: Term, block: Block) -> Array:
    form, columns = key.key(block)
    return np.column_stack(sort_columns(form, iter(columns)))


def joined_values(parts: Sequence[Array]) -> Array:
    """Vectors of a smaller order are padded with zeros."""
    width = max(part.shape[1] for part in parts)
    return np.concatenate([np.pad(part, [(0, 0), (0, width - part.shape[1])]) for part in parts])


def ranks(values: Array) -> Array:
    """Whole numbers that are in the same order, and tie where the rows do."""
    return grouping.codes([*values.T]) if len(values) else np.zeros(0, np.int64)
