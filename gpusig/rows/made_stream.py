"""Questions to systems that kernels make, which have no table of signatures."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import NamedTuple

import numpy as np

from gpusig.batches.reading import Need
from gpusig.errors import InputError, whole_number
from gpusig.families.streams import Tables, TableUnit
from gpusig.questions.blocks import Stretch
from gpusig.questions.given import keys_in
from gpusig.questions.groups import Groups, Tally, tally
from gpusig.questions.terms import SignatureTest, Term
from gpusig.rows.queries import Query
from gpusig.rows.row_sets import RowSet, Search
from gpusig.rows.scanning import WorkUnit, pool_for, scan
from gpusig.rows.searching import Taking, extremes_in, matches_in
from gpusig.running.pool import Pool, Resources, check_resources
from gpusig.running.worker import Worker
from gpusig.signatures.leaders import Leaders
from gpusig.structure.words import Array
from gpusig.threads import Progress


class _Unit(NamedTuple):
    order: int
    made: TableUnit

    @property
    def size(self) -> int:
        return self.made.size

    def stretches(self, worker: Worker, span: slice) -> Iterator[Stretch]:
        first = 0
        for tables in self.made.tables(worker, span):
            yield Stretch.of_tables(tables, self.order, first)
            first += len(tables)


class _MadeStream:
    def __init__(self, made: Tables) -> None:
        self.order, job, self.length, self.is_exact, self._units, self.is_small = made
        self.job = [*job, "batches", "numbering"]

    def units(self, need: Need, pool: Pool) -> Iterator[WorkUnit]:
        return (_Unit(self.order, unit) for unit in self._units(pool.indexes, pool.backend))


def _conditions(made: Tables, query: Query, others: Sequence[Term]) -> list[Term]:
    for term in *query.terms, *others:
        term.check(made.order)
    return [*query.conditions, *query.filters_as_terms(made.order)]


def _tallies(
    made: Tables, query: Query, keys: Sequence[Term], resources: Resources, progress: Progress
) -> Generator[Tally, None, None]:
    conditions, stream = _conditions(made, query, keys), _MadeStream(made)
    with pool_for(stream, [*conditions, *keys], resources) as pool:
        for scanned in scan(stream, conditions, keys, partial(tally, keys=keys), pool, progress):
            yield from scanned.found


def census_of_made(
    made: Tables, query: Query, keys: Sequence[Term], resources: Resources, progress: Progress
) -> dict[tuple, int]:
    groups = Groups(keys)
    with closing(_tallies(made, query, keys, resources, progress)) as tallies:
        for found in tallies:
            groups.add(found)
    return groups.counts()


def _unbeaten(made: Tables, query: Query, resources: Resources, progress: Progress) -> Term:
    leaders = Leaders()
    with closing(_tallies(made, query, keys_in("path_counts"), resources, progress)) as tallies:
        for found in tallies:
            leaders.admit(np.array(found.columns, np.int64).T)
    if query.lifetimes:
        leaders.compare_lifetimes()
    return SignatureTest("--best", partial(_are_leaders, leaders))


def _are_leaders(leaders: Leaders, path_counts: Array) -> Array:
    return np.isin(np.arange(len(path_counts)), leaders.among(path_counts))


def selected_of_made(
    made: Tables, query: Query, limit: int | None, resources: Resources, progress: Progress
) -> RowSet:
    """Its rows are positions in the stream."""
    check_resources(resources)
    limit = None if limit is None else whole_number(limit, "the limit", 0)
    conditions = _conditions(made, query, [])
    if query.descending and not query.sort:
        raise InputError("these systems have no rows to reverse: --descending needs a --sort key")
    if query.best and query.part:
        raise InputError("--best compares all the systems, and so does not go with --part here")
    if query.best:
        conditions.append(_unbeaten(made, query, resources, progress))
    if query.per and limit != 0:
        wanted = conditions, query.extremes(limit), True
        return Search(partial(extremes_in, _MadeStream(made), *wanted, resources, progress))
    taking = Taking(query.sort, query.descending, limit, has_tables=True)
    found = Search(partial(matches_in, _MadeStream(made), conditions, taking, resources, progress))
    return found if limit is None else found.sliced(slice(limit))
