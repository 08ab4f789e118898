"""Systems, a batch's results or signatures, as the rows of a table."""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np

from gpusig.backends import choice
from gpusig.backends.choice import Load
from gpusig.backends.property_list import MEASURES, PROPERTIES
from gpusig.batch_files.result import BatchResult
from gpusig.errors import InputError
from gpusig.families.series_parallel import VALUES
from gpusig.formats.tabular.cell_text import (
    BATCH_KEYS,
    CSV_KEYS,
    SIGNATURE_KEYS,
    Json,
    signature_field,
    signature_records,
)
from gpusig.output.layouts import Rows, Shared
from gpusig.questions.blocks import Block
from gpusig.questions.terms import Term, keys_in, need_of
from gpusig.rows.row_sets import Piece
from gpusig.rows.selection import Selection, pieces_of, source_of
from gpusig.rows.signature_table import (
    SignatureTable,
    for_each_row,
    orders_of,
    path_counts_at,
    signature_of,
    totals_of,
)
from gpusig.rows.source import RowSource
from gpusig.signatures.signature import Signature
from gpusig.structure.words import Array
from gpusig.threads import spans

BRIEF = ("signature", "minimal_signature", "mean")
_FULL = {"csv": CSV_KEYS, "jsonl": SIGNATURE_KEYS}
_HEADINGS = {name: PROPERTIES[name].heading or name for name in MEASURES}
OPTIONAL_COLUMNS = (*CSV_KEYS, *_HEADINGS.values(), *VALUES, "truth_table", "system")
Asked = Sequence[str | Term]  # columns by their names, and keys
_REMEMBERED = _ROWS_AT_ONCE = 1 << 13
_WORK_PER_WORD = 20


def _keys(form: str, asked: Asked = ()) -> Sequence[str]:
    """Tables to be read get the printed tables' columns, and those sorted or filtered on."""
    usual = _FULL.get(form, BRIEF)
    return [*usual, *(key for key in CSV_KEYS if key in asked and key not in usual)]


def _cells(signature: Signature, keys: Sequence[str]) -> Shared:
    return Shared(signature_field(signature, key) for key in keys)


def result_table(results: Iterable[BatchResult], form: str) -> tuple[list[str], Rows]:
    """Of a batch that is running."""
    cells = lru_cache(_REMEMBERED)(partial(_cells, keys=_keys(form)))
    rows = ((r.line, r.name, r.signature.order, r.coherent, cells(r.signature)) for r in results)
    return [*BATCH_KEYS, *_keys(form)], rows


def _own_keys(asked: Asked) -> dict[str, Term]:
    return {term.label: term for term in asked if isinstance(term, Term)}


def _key_columns(form: str, asked: Asked) -> dict[str, Term]:
    """By heading. A table to be read shows the properties that it was filtered or sorted on."""
    named = {
        heading: keys_in(name)[0]
        for name, heading in _HEADINGS.items()
        if heading in asked or (name in asked and form not in _FULL)
    }
    return named | _own_keys(asked)


def _values_of(key: Term, blocks: Iterable[tuple[Array, Block]], length: int) -> list[Any]:
    found = [None] * length
    for places, block in blocks:
        for place, value in zip(places.tolist(), key.values(block).python_values()):
            found[place] = value
    return found


def key_values(source: RowSource, piece: Piece, keys: Sequence[Term]) -> list[list[Any]]:
    blocks = list(_blocks(source, piece, keys)) if keys else []
    return [_values_of(key, blocks, len(piece.rows)) for key in keys]


def _blocks(source: RowSource, piece: Piece, keys: Sequence[Term]) -> Iterator[tuple[Array, Block]]:
    """Each with its places in the piece. No system is read, if the signatures will do."""
    if any(key.cost for key in keys):
        for stretch in source.stretches(piece, need_of(keys)):
            backend = choice.cpu_for(Load.of_tables(stretch.tables.size, _WORK_PER_WORD))
            block = Block(stretch, backend)
            yield block.positions(), block
    else:
        yield from _signature_blocks(source.signatures, source.signature_places(piece.numbers))


def _signature_blocks(table: SignatureTable, places: Array) -> Iterator[tuple[Array, Block]]:
    orders, counts = orders_of(table)[places], path_counts_at(table, places)
    for order in np.unique(orders):
        alike = np.flatnonzero(orders == order)
        yield alike, Block.of_signatures(counts[alike, : order + 1])


def row_table(found: Selection, form: str, asked: Asked = ()) -> tuple[list[str], Rows]:
    source, keys = source_of(found), _keys(form, asked)
    own = source.column_names(form, [name for name in asked if isinstance(name, str)])
    measured = _key_columns(form, asked)
    for key in measured.values():
        if source.order and key in asked:
            key.check(source.order)
    names = sorted([*own, *measured], key=lambda name: name == "truth_table")
    cells_of = lru_cache(_REMEMBERED)(lambda counts: _cells(signature_of(counts), keys))

    def rows() -> Iterator[Sequence[Any]]:
        for whole in map(source.loaded, pieces_of(found)):
            for piece in map(whole.part, spans(len(whole.rows), _ROWS_AT_ONCE)):
                values = {
                    name: cells.tolist() for name, cells in source.columns(piece, own).items()
                }
                values |= zip(measured, key_values(source, piece, [*measured.values()]))
                if form == "jsonl" and "minimal_paths" in values:
                    values["minimal_paths"] = map(_as_json, values["minimal_paths"])
                shared = for_each_row(
                    source.signatures, source.signature_places(piece.numbers), cells_of
                )
                yield from zip(*(values[name] for name in names), shared)

    return [*names, *keys], rows()


def _as_json(paths: str) -> Json:
    return Json("[" + paths.replace("{", "[").replace("}", "]").replace(" ", ",") + "]")


def signature_table(
    table: SignatureTable, places: Array | None, form: str, asked: Asked
) -> tuple[list[str], Rows]:
    places = np.arange(len(table)) if places is None else places
    keys = _keys(form, asked)
    totals = {name: table.column(name)[places].tolist() for name in totals_of(table)}
    for heading, key in _own_keys(asked).items():
        if key.cost:
            raise InputError(f"{heading} does not follow from the signature")
        totals[heading] = _values_of(key, _signature_blocks(table, places), len(places))

    def cells() -> Iterator[Sequence[Any]]:
        for span in spans(len(places), 4096):
            counts = path_counts_at(table, places[span])
            if form not in _FULL or table.order is None:
                yield from (_cells(signature_of(row), keys) for row in counts.tolist())
            else:
                yield from signature_records(counts, keys)

    rows = ([*first, *rest] for *first, rest in zip(places.tolist(), *totals.values(), cells()))
    return ["signature_row", *totals, *keys], rows
