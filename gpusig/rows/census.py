"""Counting a source's systems that pass some conditions, by their keys, on a pool."""

from collections.abc import Generator, Sequence
from contextlib import closing
from functools import partial
from typing import NamedTuple

import numpy as np

from gpusig.errors import RunError
from gpusig.questions.blocks import Block
from gpusig.questions.groups import Groups, Tally, tally
from gpusig.questions.terms import Term, narrowed, need_of
from gpusig.rows.queries import Query, signature_blocks
from gpusig.rows.signature_table import orders_of
from gpusig.rows.source import CensusUnit, RowSource
from gpusig.running.pool import Resources, check_resources, open_pool
from gpusig.running.worker import Worker
from gpusig.structure.words import Array, word_count
from gpusig.threads import Progress

_NUMPY_WORK = 5e6  # words times cost, which it finishes before numba has loaded
_MOST_COST = 40


class Census(NamedTuple):
    groups: dict[tuple, int]
    signatures: Array  # the places of those that some matching system has
    are_whole: bool  # whether every system of those signatures matches


class _UnitReport(NamedTuple):
    read: int
    tallies: list[Tally]
    signatures: list[Array]


def _count_unit(
    conditions: Sequence[Term], keys: Sequence[Term], worker: Worker, unit: CensusUnit
) -> _UnitReport:
    place, read, tallies, signatures = worker.place, 0, [], []
    with place.own_stream():
        for stretch in unit(worker):
            read += int(stretch.runs.sum())
            block, passing = narrowed(Block.of(stretch, place), conditions)
            if not block.length:
                continue
            tallies.append(tally(block, keys))
            if passing is None:
                signatures.append(stretch.signatures[stretch.runs > 0])
            elif len(stretch.signatures) == 1:
                signatures.append(stretch.signatures)
            else:
                (numbers,), _ = place.groups([block.signature_numbers])
                signatures.append(stretch.signatures[numbers])
    return _UnitReport(read, tallies, signatures)


def _reports(
    source: RowSource, places: Array, query: Query, keys: Sequence[Term], resources: Resources
) -> Generator[_UnitReport, None, None]:
    terms = [*query.on_systems, *keys]
    cost = sum(min(term.cost, _MOST_COST) for term in terms)
    words = word_count(int(orders_of(source.signatures)[places].max()))
    is_small = source.length * words * cost < _NUMPY_WORK and resources.devices is None
    with open_pool(*resources, small=is_small) as pool:
        units = source.census_units(places, need_of(terms), pool)
        yield from pool.map(partial(_count_unit, query.on_systems, keys), units, ahead=4)


def take_census(
    source: RowSource, query: Query, keys: Sequence[Term], resources: Resources, progress: Progress
) -> Census:
    check_resources(resources)
    table, groups = source.signatures, Groups(keys)
    places, systems = query.possible(table, keys), source.systems_by_signature()
    places = places[systems[places] > 0]
    if not query.on_systems and not any(key.cost for key in keys):
        for some, block in signature_blocks(table, places):
            groups.add(tally(block, keys, systems[some]))
        return Census(groups.counts(), places, True)
    source.check_has_systems()
    done, total, has_match = 0, int(systems[places].sum()), np.zeros(len(table), bool)
    with closing(_reports(source, places, query, keys, resources)) as reports:
        for report in reports if total else ():
            for found in report.tallies:
                groups.add(found)
            for some in report.signatures:
                has_match[some] = True
            done += report.read
            progress(done, total)
    if done != total:
        raise RunError(
            f"{done:,} systems were looked at, but those signatures have {total:,}; run "
            "`gpusig doctor` to check this machine"
        )
    return Census(groups.counts(), np.flatnonzero(has_match), not query.on_systems)
