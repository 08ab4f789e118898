"""Systems, a batch's results or signatures, as the rows of a table."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np

from gpusig.batches.results.sequences import (
    BatchResult,
    BatchSelection,
    has_unnamed_systems,
    result_blocks,
)
from gpusig.batches.system_texts import as_shown
from gpusig.catalogue import published
from gpusig.catalogue.catalogues import file_of
from gpusig.catalogue.queries import set_counts
from gpusig.catalogue.selection import Selection, extra_columns, path_texts, signature_rows
from gpusig.catalogue.signature_table import SignatureTable, path_counts_at, signature_of, totals_of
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
from gpusig.signatures.signature import Signature
from gpusig.structure import tables
from gpusig.structure.words import Array
from gpusig.threads import spans

BRIEF = ("signature", "minimal_signature", "mean")
_FULL = {"csv": CSV_KEYS, "jsonl": SIGNATURE_KEYS}
_SET_COUNTS = {"paths": "minimal_path_count", "cuts": "minimal_cut_count"}
OPTIONAL_COLUMNS = (*CSV_KEYS, *_SET_COUNTS.values(), *VALUES, "truth_table", "system")
_REMEMBERED = 1 << 13


def _keys(form: str, asked: Sequence[str] = ()) -> Sequence[str]:
    """Tables to be read get the printed tables' columns, and those sorted or filtered on."""
    usual = _FULL.get(form, BRIEF)
    return [*usual, *(key for key in CSV_KEYS if key in asked and key not in usual)]


def _cells(signature: Signature, keys: Sequence[str]) -> Shared:
    return Shared(signature_field(signature, key) for key in keys)


def _cells_by_place(table: SignatureTable, keys: Sequence[str]) -> Callable[[int], Shared]:
    return lru_cache(_REMEMBERED)(lambda place: _cells(table[place], keys))


def result_table(results: Iterable[BatchResult], form: str) -> tuple[list[str], Rows]:
    """Of a batch that is running."""
    cells = lru_cache(_REMEMBERED)(partial(_cells, keys=_keys(form)))
    rows = ((r.line, r.name, r.signature.order, r.coherent, cells(r.signature)) for r in results)
    return [*BATCH_KEYS, *_keys(form)], rows


def batch_table(found: BatchSelection, form: str, asked: Sequence[str]) -> tuple[list[str], Rows]:
    """Of a batch's file."""
    keys = _keys(form, asked)
    # A reader wants to see the system, unless it is a graph, whose name is its text.
    with_texts = has_unnamed_systems(found) and (form not in _FULL or "system" in asked)
    own = [*BATCH_KEYS, *["system"] * with_texts]

    def cells_of(path_counts: Sequence[int]) -> Shared:
        return _cells(signature_of(path_counts), keys)

    def rows() -> Iterator[Sequence[Any]]:
        for block, cells in result_blocks(found, cells_of, with_texts):
            if with_texts:
                block["system"] = np.array([*map(as_shown, block["system"])], object)
            yield from zip(*(block[key].tolist() for key in own), cells)

    return [*own, *keys], rows()


def system_table(found: Selection, form: str, asked: Sequence[str] = ()) -> tuple[list[str], Rows]:
    file, keys, full = file_of(found), _keys(form, asked), form in _FULL
    order, shared = file.family.order, _cells_by_place(file.signatures, keys)
    counted = [
        k for k, column in _SET_COUNTS.items() if column in asked or (k in asked and not full)
    ]
    numbered, with_tables = order == published.ORDER, full or "truth_table" in asked
    extras = [*extra_columns(file, np.zeros(0, np.int64))]
    if form in ("text", "latex"):  # a page has no room for them all
        extras = [name for name in extras if name == "name" or name in asked]

    def rows() -> Iterator[Sequence[Any]]:
        for whole in found.blocks():
            for block in map(whole.part, spans(len(whole.rows), 4096)):
                columns: list[Sequence[Any]] = [block.rows.tolist()]
                if numbered:
                    columns.append([*map(published.number_of, block.tables[:, 0].tolist())])
                columns += [
                    values.tolist()
                    for name, values in extra_columns(file, block.rows).items()
                    if name in extras
                ]
                paths = path_texts(block.tables, order)
                columns.append([*map(_as_json, paths)] if form == "jsonl" else paths)
                columns += [set_counts(block.tables, order, k).tolist() for k in counted]
                if with_tables:
                    columns.append([hex(tables.to_int(words)) for words in block.tables])
                yield from zip(*columns, map(shared, signature_rows(file, block.rows).tolist()))

    return [
        "row",
        *["number"] * numbered,
        *extras,
        "minimal_paths",
        *(_SET_COUNTS[kind] for kind in counted),
        *["truth_table"] * with_tables,
        *keys,
    ], rows()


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
