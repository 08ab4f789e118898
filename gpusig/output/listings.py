"""A catalogue's systems or signatures as the rows of a table."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

from gpusig.catalogue import published
from gpusig.catalogue.reader import Catalogue, file_of
from gpusig.catalogue.selection import Selection, extra_columns, path_texts, signature_rows
from gpusig.catalogue.signatures import SignatureTable
from gpusig.formats.cells import SIGNATURE_KEYS, Json, signature_fields
from gpusig.output.tables import Rows, Shared
from gpusig.structure import tables
from gpusig.threads import spans

BRIEF = ("signature", "minimal_signature", "mean")


def system_table(catalogue: Catalogue, found: Selection, form: str) -> tuple[list[str], Rows]:
    """CSV and JSON get every column; tables to be read get those of the printed ones."""
    file, full = file_of(catalogue), form in ("csv", "jsonl")
    keys = SIGNATURE_KEYS if full else BRIEF
    numbered = catalogue.order == published.ORDER
    extras = [
        name for name in extra_columns(file, found[:0].rows) if form != "text" or name == "name"
    ]

    @lru_cache(maxsize=1 << 13)
    def shared(place: int) -> Shared:
        fields = signature_fields(catalogue.signatures[place])
        return Shared(fields[key] for key in keys)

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
                paths = path_texts(block.tables, catalogue.order)
                columns.append([*map(_as_json, paths)] if form == "jsonl" else paths)
                if full:
                    columns.append([hex(tables.to_int(words)) for words in block.tables])
                yield from zip(*columns, map(shared, signature_rows(file, block.rows).tolist()))

    return [
        "row",
        *["number"] * numbered,
        *extras,
        "minimal_paths",
        *["truth_table"] * full,
        *keys,
    ], rows()


def _as_json(paths: str) -> Json:
    return Json("[" + paths.replace("{", "[").replace("}", "]").replace(" ", ",") + "]")


def signature_table(
    table: SignatureTable, places: Sequence[int], form: str
) -> tuple[list[str], Rows]:
    keys = SIGNATURE_KEYS if form in ("csv", "jsonl") else BRIEF
    systems, labelled = table.column("systems").tolist(), table.column("labelled").tolist()
    rows = (
        [k, systems[k], labelled[k], *map(signature_fields(table[k]).get, keys)] for k in places
    )
    return ["signature_row", "systems", "labelled", *keys], rows
