"""What every backend does. All give identical results."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from gpusig.backends.halves import FoundSystems, HalfIndex, ListedSystems, Scans
from gpusig.backends.programs import Programs, StateCounts, Weights
from gpusig.backends.trials import Trials
from gpusig.structure.circuit import Circuit
from gpusig.structure.words import Array, Words


class Enumerator(Protocol):
    def run(self, scans: Scans, keep: bool) -> FoundSystems:
        """The canonical coherent systems of these scans; only counted unless `keep`."""

    def listed(self, scans: Scans) -> ListedSystems:
        """The same, left in the backend's own place. A thread's next call may write over them."""


class Backend(Protocol):
    name: str
    state_limit: int  # the most components whose states it will sweep

    def count(self, programs: Programs, weights: Weights | None = None) -> StateCounts:
        """Run every program on all its states. No whole truth table is made."""

    def run_plans(self, plans: Programs) -> Array:
        """(N, order + 1) int64: path counts; by subsets, their polynomial in powers of 1 + x."""

    def sample(self, trials: Trials, samples: range, /) -> Array:
        """How many of these samples have each threshold, in each row."""

    def tables_from_sets(self, sets: Programs) -> Words: ...

    def cut_counts(self, tables: Words, order: int, /) -> Array:
        """(N, W) tables to (N, order + 1) int32 counts."""

    def classify(self, tables: Words, order: int, /) -> tuple[Array, Array]:
        """Whether each table is monotone, and the uint32 mask of its relevant components."""

    def measure(self, name: str, tables: Words, order: int, /) -> Array:
        """One of those in measures.py."""

    def enumerator(self, index: HalfIndex) -> Enumerator: ...

    def tally(self, circuit: Circuit, weights: Sequence[int]) -> Iterator[tuple[Array, int]]:
        """Part by part: working states by cell (see Sweep), and how many states were visited."""
