"""The three ways to hold some rows' numbers. Each can be cut without reading a system."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from gpusig.rows.source import Piece, RowSource
from gpusig.structure.words import Array
from gpusig.threads import spans


@dataclass(frozen=True)
class Runs:
    """Each may have any step."""

    runs: Sequence[range]

    @cached_property
    def length(self) -> int:
        return sum(map(len, self.runs))

    def pieces(self, source: RowSource) -> Iterator[Piece]:
        for run in self.runs:
            yield from (Piece(run[span]) for span in spans(len(run), source.run_rows))

    def at(self, places: Array) -> Array:
        described = [(run.start, run.step, len(run)) for run in self.runs]
        starts, steps, lengths = np.array(described, np.int64).reshape(-1, 3).T
        ends = np.cumsum(lengths)
        run = np.searchsorted(ends, places, "right")
        return starts[run] + steps[run] * (places - (ends - lengths)[run])

    def sliced(self, places: slice) -> "Runs":
        wanted = range(self.length)[places]
        rising = wanted if wanted.step > 0 else wanted[::-1]
        kept, passed = [], 0
        for run in self.runs:
            first = rising.start - passed
            start = first if first >= 0 else first % rising.step
            if part := run[start : max(rising.stop - passed, 0) : rising.step]:
                kept.append(part)
            passed += len(run)
        return Runs(kept if wanted.step > 0 else [run[::-1] for run in reversed(kept)])

    def finished(self) -> "Runs":
        return self


@dataclass(frozen=True)
class Scattered:
    """In any order."""

    whole: Piece

    @property
    def length(self) -> int:
        return len(self.whole.rows)

    def pieces(self, source: RowSource) -> Iterator[Piece]:
        return map(self.whole.part, spans(self.length, source.scattered_rows))

    def at(self, places: Array) -> Array:
        return self.whole.numbers[places]

    def sliced(self, places: slice) -> "Scattered":
        return Scattered(self.whole.part(places))

    def finished(self) -> "Scattered":
        return self


@dataclass(frozen=True)
class Search:
    """It runs again whenever its matches are needed, so that none need be held."""

    matches: Callable[[], Iterator[Piece]]

    @cached_property
    def length(self) -> int:
        return sum(len(piece.rows) for piece in self.matches())

    def pieces(self, source: RowSource) -> Iterator[Piece]:
        return self.matches()

    def at(self, places: Array) -> Array:
        return Piece.joined([Piece(piece.rows) for piece in self.matches()]).numbers[places]

    def sliced(self, places: slice) -> "RowSet":
        start, stop = places.start or 0, places.stop
        if places.step in (None, 1) and start >= 0 and stop is not None and stop >= 0:
            return Search(partial(self._between, start, stop))
        return self.finished().sliced(places)

    def _between(self, start: int, stop: int) -> Iterator[Piece]:
        pieces = self.matches()
        while stop > 0 and (piece := next(pieces, None)):
            yield piece.part(slice(max(start, 0), stop))
            start, stop = start - len(piece.rows), stop - len(piece.rows)

    def finished(self) -> Scattered:
        return Scattered(Piece.joined([*self.matches()]))


RowSet = Runs | Scattered | Search


def row_set(rows: list[range] | Array) -> Runs | Scattered:
    return Runs(rows) if isinstance(rows, list) else Scattered(Piece(rows))
