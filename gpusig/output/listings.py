"""Systems, a batch's results or signatures, as the rows of a table."""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np

from gpusig.backends.host import Host
from gpusig.batch_files.result import BatchResult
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
from gpusig.questions.keys import python_values
from gpusig.questions.known import PROPERTIES
from gpusig.questions.terms import keys_in, need_of
from gpusig.rows.selection import Selection, pieces_of, source_of
from gpusig.rows.signature_table import (
    SignatureTable,
    for_each_row,
    path_counts_at,
    signature_of,
    totals_of,
)
from gpusig.rows.source import Piece, RowSource
from gpusig.signatures.signature import Signature
from gpusig.structure.words import Array
from gpusig.threads import spans

BRIEF = ("signature", "minimal_signature", "mean")
_FULL = {"csv": CSV_KEYS, "jsonl": SIGNATURE_KEYS}
_HEADINGS = {name: name for name, known in PROPERTIES.items() if known.cost}
_HEADINGS |= {"paths": "minimal_path_count", "cuts": "minimal_cut_count"}
OPTIONAL_COLUMNS = (*CSV_KEYS, *_HEADINGS.values(), *VALUES, "truth_table", "system")
_REMEMBERED = _ROWS_AT_ONCE = 1 << 13


def _keys(form: str, asked: Sequence[str] = ()) -> Sequence[str]:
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


def _property_columns(form: str, asked: Sequence[str]) -> dict[str, str]:
    """By heading. A table to be read shows those that it was filtered or sorted on."""
    return {
        heading: name
        for name, heading in _HEADINGS.items()
        if heading in asked or (name in asked and form not in _FULL)
    }


def _property_values(source: RowSource, piece: Piece, names: Iterable[str]) -> list[list[Any]]:
    keys = keys_in(names)
    found: list[list[Any]] = [[None] * len(piece.rows) for _ in keys]
    for places, stretch in source.stretches(piece, need_of(keys)) if keys else ():
        block = Block.of(stretch, Host())
        for key, values in zip(keys, found):
            form, columns = key.key(block)
            for place, value in zip(places, python_values(form, iter(columns))):
                values[place] = value
    return found


def row_table(found: Selection, form: str, asked: Sequence[str] = ()) -> tuple[list[str], Rows]:
    source, keys = source_of(found), _keys(form, asked)
    own, measured = source.column_names(form, asked), _property_columns(form, asked)
    names = sorted([*own, *measured], key=lambda name: name == "truth_table")
    cells_of = lru_cache(_REMEMBERED)(lambda counts: _cells(signature_of(counts), keys))

    def rows() -> Iterator[Sequence[Any]]:
        for whole in map(source.loaded, pieces_of(found)):
            for piece in map(whole.part, spans(len(whole.rows), _ROWS_AT_ONCE)):
                values = {
                    name: cells.tolist() for name, cells in source.columns(piece, own).items()
                }
                values |= zip(measured, _property_values(source, piece, measured.values()))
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
    table: SignatureTable, places: Array | None, form: str, asked: Sequence[str]
) -> tuple[list[str], Rows]:
    places = np.arange(len(table)) if places is None else places
    keys = _keys(form, asked)
    totals = {name: table.column(name)[places].tolist() for name in totals_of(table)}

    def cells() -> Iterator[Sequence[Any]]:
        for span in spans(len(places), 4096):
            counts = path_counts_at(table, places[span])
            if form not in _FULL or table.order is None:
                yield from (_cells(signature_of(row), keys) for row in counts.tolist())
            else:
                yield from signature_records(counts, keys)

    rows = ([*first, *rest] for *first, rest in zip(places.tolist(), *totals.values(), cells()))
    return ["signature_row", *totals, *keys], rows
