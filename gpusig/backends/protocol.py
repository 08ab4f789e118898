"""What every backend does. All give identical results."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

from gpusig.backends.halves import Found, HalfIndex, Scans
from gpusig.structure.circuit import Circuit
from gpusig.structure.words import Array, Words


class SetBatch(NamedTuple):
    """System k's path or cut sets are masks[starts[k]:starts[k + 1]]."""

    masks: Array  # uint32; bit i is component i + 1
    starts: Array  # int64

    def part(self, span: slice) -> "SetBatch":
        starts = self.starts[span.start : span.stop + 1]
        return SetBatch(self.masks[starts[0] : starts[-1]], starts - starts[0])


class Enumerator(Protocol):
    def run(self, scans: Scans, keep: bool) -> Found:
        """The canonical coherent systems of these scans; only counted unless `keep`."""


class Backend(Protocol):
    name: str
    state_limit: int  # the most components whose states it will sweep

    def tables_from_sets(self, sets: SetBatch, order: int, cuts: bool) -> Words: ...

    def cut_counts(self, tables: Words, order: int) -> Array:
        """(N, W) tables to (N, order + 1) int32 counts."""

    def classify(self, tables: Words, order: int) -> tuple[Array, Array]:
        """Whether each table is monotone, and the uint32 mask of its relevant components."""

    def enumerator(self, index: HalfIndex) -> Enumerator: ...

    def tally(self, circuit: Circuit, weights: Sequence[int]) -> Iterator[tuple[Array, int]]:
        """Part by part: working states by cell (see Sweep), and how many states were visited."""
