"""The rows of a source that a query selects. Those that must be read are searched lazily."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gpusig.backends.host import Host
from gpusig.errors import InputError, whole_number
from gpusig.questions.blocks import Block
from gpusig.questions.sorting import joined_values, ranks, sort_values
from gpusig.questions.terms import Term, narrowed, need_of
from gpusig.rows.queries import Query
from gpusig.rows.row_sets import RowSet, Search, row_set
from gpusig.rows.source import Piece, RowSource, Wanted
from gpusig.structure.words import Array
from gpusig.threads import Progress, executor, mapped, no_progress, usable_cores

_MOST_THREADS = 8
_MOST_SORTED = 20_000_000  # entries of the sort key
_Matches = tuple[Piece, Array | None]  # with the values of the sort key, if they are wanted


def selected(
    source: RowSource, query: Query, window: range, limit: int | None, progress: Progress
) -> RowSet:
    limit = None if limit is None else whole_number(limit, "the limit", 0)
    is_present = source.signatures_in(window) if query.best else np.zeros(0, bool)

    def has_match(place: int) -> bool:
        if not is_present[place] or not query.on_systems:
            return bool(is_present[place])
        own = row_set(source.rows_with(np.array([place]), Wanted(window)))
        return any(len(piece.rows) for piece, _ in _matches(source, own, query, None, no_progress))

    places = query.passing(source.signatures, has_match)
    sort_keys = query.sort_keys(source.signatures, places)
    wanted = Wanted(window, sort_keys, query.descending, None if query.reads_systems else limit)
    found: RowSet = row_set(source.rows_with(places, wanted))
    if query.reads_systems:
        source.check_has_systems()
        found = Search(partial(_search, source, found, query, limit, progress))
    return found if limit is None else found.sliced(slice(limit))


def _search_piece(
    source: RowSource, conditions: list[Term], key: Term | None, piece: Piece
) -> tuple[int, _Matches]:
    piece, found, values = source.loaded(piece), [np.zeros(0, np.intp)], []
    for rows, stretch in source.stretches(
        piece, need_of([*conditions, key] if key else conditions)
    ):
        block, passing = narrowed(Block.of(stretch, Host(threads=1)), conditions)
        found.append(Piece(rows).numbers if passing is None else Piece(rows).part(passing).numbers)
        if key and block.length:
            values.append(sort_values(key, block))
    places = np.concatenate(found)
    rank = np.argsort(places, kind="stable")
    return len(piece.rows), (
        piece.part(places[rank]),
        joined_values(values)[rank] if values else None,
    )


def _matches(
    source: RowSource, rows: RowSet, query: Query, key: Term | None, progress: Progress
) -> Iterator[_Matches]:
    done, threads = 0, min(usable_cores(), _MOST_THREADS)
    search = partial(_search_piece, source, query.on_systems, key)
    with executor(threads) as pool:
        for read, matches in mapped(pool, search, rows.pieces(source), 2 * threads):
            done += read
            progress(done, rows.length)
            yield matches


def _sorted(
    held: list[tuple[Piece, Array]], descending: bool, limit: int | None
) -> tuple[Piece, Array]:
    """Rows that tie stay in their order, which is already backwards if it is descending."""
    pieces, parts = zip(*held)
    values = joined_values(parts)
    rank = np.argsort(-ranks(values) if descending else ranks(values), kind="stable")[:limit]
    return Piece.joined(pieces).part(rank), values[rank]


def _search(
    source: RowSource, rows: RowSet, query: Query, limit: int | None, progress: Progress
) -> Iterator[Piece]:
    if not (isinstance(query.sort, Term) and query.sort.cost):
        yield from (piece for piece, _ in _matches(source, rows, query, None, progress))
        return
    held: list[tuple[Piece, Array]] = []
    for piece, values in _matches(source, rows, query, query.sort, progress):
        if values is not None:
            held.append((piece, values))
        if held and limit is not None and limit < _MOST_SORTED // 100:
            held = [_sorted(held, query.descending, limit)]
        elif held and sum(part.size for _, part in held) > _MOST_SORTED:
            most = _MOST_SORTED // held[0][1].shape[1]
            raise InputError(
                f"sorting by {query.sort.label} is limited to {most:,} systems; add a limit"
            )
    if held:
        yield _sorted(held, query.descending, limit)[0]
