"""What a GPU makes of some lines of graph6, when only the unbeaten are wanted."""

from typing import NamedTuple

from gpusig.structure.words import Array

SMALL_NODES = 11  # as in the kernels
UNREAD = -1


class Contenders(NamedTuple):
    """Every other line is a graph that cannot work, or that another of the lines beats."""

    rows: Array  # ascending
    orders: Array  # UNREAD for a line that is not the graph6 of a small graph
    path_counts: Array  # padded with zeros
