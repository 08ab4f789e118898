"""Numbers of systems by their keys, gathered from many blocks."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gpusig import limits
from gpusig.backends import grouping
from gpusig.errors import InputError
from gpusig.questions.blocks import Block
from gpusig.questions.keys import KeyForm, python_values
from gpusig.questions.terms import Term
from gpusig.structure.words import Array

_WAITING_CELLS = 1 << 21  # of groups that have not yet been merged


class Tally(NamedTuple):
    forms: tuple[KeyForm, ...]
    columns: list[Array]  # a row for each group
    systems: Array


def tally(block: Block, keys: Sequence[Term], systems: Array | None = None) -> Tally:
    """With `systems`, each row stands for so many."""
    found = [key.key(block) for key in keys]
    forms, columns = tuple(key.form for key in found), [own for key in found for own in key.columns]
    if not columns:
        return Tally(forms, [], np.array([block.length if systems is None else systems.sum()]))
    if not any(isinstance(column, np.ndarray) for column in columns):
        return Tally(forms, *block.place.groups(columns))
    return Tally(forms, *grouping.groups([*map(block.arithmetic.on_host, columns)], systems))


def _merged(tallies: list[Tally]) -> Tally:
    forms, own_columns, own_systems = zip(*tallies)
    columns, systems = [*map(np.concatenate, zip(*own_columns))], np.concatenate(own_systems)
    if not columns:
        return Tally(forms[0], [], systems.sum(keepdims=True))
    return Tally(forms[0], *grouping.groups(columns, systems))


def _sortable(value: Any) -> tuple:
    """What is undefined comes last."""
    if isinstance(value, tuple):
        return False, tuple(map(_sortable, value))
    return value is None, value


class Groups:
    def __init__(self, keys: Sequence[Term]) -> None:
        self._keys, self._waiting = keys, 0
        self._tallies: dict[tuple[KeyForm, ...], list[Tally]] = defaultdict(list)

    def add(self, found: Tally) -> None:
        self._tallies[found.forms].append(found)
        self._waiting += len(found.systems) * max(len(found.columns), 1)
        if self._waiting > _WAITING_CELLS:
            self._merge()

    def _merge(self) -> None:
        for tallies in self._tallies.values():
            tallies[:] = [_merged(tallies)]
        self._waiting = 0
        if sum(len(tallies[0].systems) for tallies in self._tallies.values()) > limits.GROUPS:
            raise InputError(
                f"there are more than {limits.GROUPS:,} groups by "
                f"{', '.join(key.label for key in self._keys)}, which is the limit; use fewer or "
                "coarser keys, or add a condition"
            )

    def counts(self) -> dict[tuple, int]:
        """In ascending order."""
        self._merge()
        found: Counter[tuple] = Counter({(): 0} if not self._keys else {})
        for ((forms, columns, systems),) in self._tallies.values():
            unread = iter(columns)
            values = [python_values(form, unread) for form in forms]
            for key, count in zip(zip(*values) if values else [()], systems.tolist()):
                found[key] += count
        return dict(sorted(found.items(), key=lambda item: _sortable(item[0])))
