"""The work unit of a batch: one block of input to its systems' counts."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from gpusig.backends.protocol import Backend
from gpusig.batches import scanner, sources
from gpusig.batches.sources import Block
from gpusig.enumeration.coherent import PathCounts
from gpusig.enumeration.listing import path_counts_of
from gpusig.errors import InputError
from gpusig.formats.text import parse_text
from gpusig.running.worker import Worker
from gpusig.structure.words import Array, Words, states_by_size
from gpusig.system import System


class Evaluated(NamedTuple):
    lines: Array
    names: list[str] | None
    coherent: Array
    places: Array  # of each system's counts in `distinct`
    distinct: list[PathCounts]
    errors: list[tuple[int, str]]


class _Results:
    def __init__(self, count: int, backend: Backend) -> None:
        self.backend = backend
        self.places, self.coherent = np.full(count, -1), np.zeros(count, bool)
        self.distinct: list[PathCounts] = []

    def add_tables(self, rows: Array | list[int], tables: Words, order: int) -> None:
        counts = path_counts_of(self.backend, tables, order).astype(np.uint16)
        keys = np.zeros(len(counts), np.int64)
        for column, most in zip(counts.T, states_by_size(order)):
            if keys.max() >> 48:  # renumber, before the key overflows
                keys = np.unique(keys, return_inverse=True)[1]
            keys = keys * (most + 1) + column
        _, first, places = np.unique(keys, return_index=True, return_inverse=True)
        self.places[rows] = places + len(self.distinct)
        self.distinct += map(tuple, counts[first].tolist())
        # An irrelevant component lowers the reliability polynomial's degree, so most need no test.
        doubtful = counts @ (-1) ** np.arange(order + 1) == 0
        relevant = self.backend.classify(tables[doubtful], order)[1]
        self.coherent[rows] = True
        self.coherent[np.asarray(rows)[doubtful]] = relevant == (1 << order) - 1

    def add_scanned(self, text: str) -> None:
        for rows, sets, order, cuts in scanner.scan(text):
            self.add_tables(rows, self.backend.tables_from_sets(sets, order, cuts), order)

    def add_entries(
        self, rows: list[int], entries: list[str | System | InputError], most_order: int
    ) -> dict[int, str]:
        """Through the full parser. Returns the rows that are bad, and why."""
        small: dict[int, dict[int, Words]] = defaultdict(dict)
        errors = {}
        for row, entry in zip(rows, entries):
            try:
                if isinstance(entry, InputError):
                    raise entry
                system = System(*parse_text(entry)) if isinstance(entry, str) else entry
                if system.order > most_order:
                    raise InputError(
                        f"order {system.order} is past this output format's limit of "
                        f"{most_order}; write .jsonl"
                    )
                if system.order <= scanner.MOST_ORDER:
                    small[system.order][row] = system.truth_table
                else:
                    counts, self.coherent[row] = system.path_counts, system.coherent
                    self.places[row] = len(self.distinct)
                    self.distinct.append(counts)
            except InputError as error:
                errors[row] = str(error)
        for order, tables in small.items():
            self.add_tables(list(tables), np.array(list(tables.values())), order)
        return errors


def evaluate_block(worker: Worker, block: Block, most_order: int) -> Evaluated:
    if '"' in block.text:
        block = sources.entries_of(block)
    text = block.text or "".join(
        (entry.strip() if isinstance(entry, str) and "\n" not in entry.strip() else "") + "\n"
        for entry in block.entries
    )
    count = block.line_count if block.text else len(block.entries)
    lines = np.arange(count) + block.first_line if block.text else np.array(block.lines, np.int64)
    results = _Results(count, worker.backend)
    if count:
        results.add_scanned(text)
    left, entries = np.flatnonzero(results.places < 0).tolist(), block.entries
    if left and block.text:
        raw = text.split("\n")
        left, entries = [row for row in left if not sources.is_blank(raw[row])], [*raw]
    errors = results.add_entries(left, [entries[row] for row in left], most_order)
    good = np.flatnonzero(results.places >= 0)
    names = [block.names[row] for row in good.tolist()] if any(block.names) else None
    bad = [(int(lines[row]), message) for row, message in errors.items()]
    return Evaluated(
        lines[good], names, results.coherent[good], results.places[good], results.distinct, bad
    )
