"""Where a batch's arrays lie: on the host, or on a GPU. Both places have the same calls."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol, TypeAlias

from gpusig.aliases import PlacedArray
from gpusig.backends.by_type import TypeLabels
from gpusig.structure.words import Array

# As NumPy names them, and in the order of the CUDA kernel.
COMPARISONS = ("less", "less_equal", "equal")
OPERATIONS = (
    "add",
    "subtract",
    "multiply",
    "divide",
    "floor_divide",
    "minimum",
    "maximum",
    *COMPARISONS,
)
Column: TypeAlias = PlacedArray  # int64 or float64. A truth is 1 or 0, or on the host may be a bool


class Counted(NamedTuple):
    cut_counts: PlacedArray  # (N, order + 1) int64
    coherent: PlacedArray
    by_type: PlacedArray  # failed states, by the cell of what has failed
    are_systems: bool = True  # whether all are monotone, and can both work and fail


class Classes(NamedTuple):
    """What `classify` finds, with a row for each table.

    Attributes:
        monotone: Whether a failure never helps.
        relevant: For each component, whether it ever matters.
        coherent: Whether the table is monotone, and every component is relevant.
    """

    monotone: Array
    relevant: Array
    coherent: Array


class Place(Protocol):
    """What a call takes and gives lies in this place, unless it is typed as a NumPy array."""

    def own_stream(self) -> AbstractContextManager:
        """Around a work unit, so that it overlaps those of other threads."""

    def placed(self, values: Array) -> PlacedArray: ...

    def fetched(self, values: PlacedArray) -> Array: ...

    def all_bits(self, matrix: PlacedArray) -> int:
        """The OR of all entries, which is negative if any is."""

    def programs(self, kind: int, order: int, matrix: PlacedArray, dual: bool = False) -> Any:
        """From a row of masks, or a truth table, for each system."""

    def count(self, programs: Any, types: TypeLabels | None = None, /) -> Counted: ...

    def tables_of(self, programs: Any, /) -> PlacedArray: ...

    def cut_counts(self, tables: PlacedArray, order: int, /) -> PlacedArray:
        """As int32, of any tables."""

    def classify(self, tables: PlacedArray, order: int, /) -> Classes: ...

    def path_counts(self, cut_counts: PlacedArray) -> PlacedArray: ...

    def signatures(self, cut_counts: PlacedArray) -> PlacedArray: ...

    def means_and_variances(self, cut_counts: PlacedArray) -> PlacedArray: ...

    def working_shares(self, failed: PlacedArray, states: Array) -> PlacedArray:
        """Survival signatures. `states` counts all the states of each cell."""

    def chances(
        self, failed: PlacedArray, states: Array, of_cell: Array, works: bool
    ) -> PlacedArray:
        """`of_cell` is the chance of any one state of each cell."""

    def measure(self, name: str, tables: PlacedArray, order: int, /) -> PlacedArray:
        """One of those in measures.py."""

    def combine(self, operation: str, left: Column | float, right: Column | float) -> Column:
        """One of the OPERATIONS. One operand may be a constant, and a whole divisor is positive."""

    def stacked(self, rows: Sequence[Sequence[Column]]) -> PlacedArray:
        """A matrix, each row of which is some columns end to end."""

    def truths(self, values: Column) -> PlacedArray:
        """As bools."""

    def nonzero(self, values: Column) -> Column:
        """Their rows, ascending."""

    def take(self, values: PlacedArray, rows: Column) -> PlacedArray: ...

    def run_numbers(self, lengths: Array) -> Column:
        """For each row, which of these runs it is in."""

    def groups(self, keys: Sequence[Column]) -> tuple[list[Array], Array]:
        """The distinct rows of these columns, and how often each occurs."""
