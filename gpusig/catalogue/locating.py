"""From what a user calls a catalogue, a file or an order, to what holds its rows."""

import os
import re
from collections.abc import Callable
from functools import partial
from numbers import Integral
from typing import NamedTuple, cast

from gpusig import limits
from gpusig.catalogue.built_in import LAST_ORDER
from gpusig.catalogue.enumerated import EnumeratedRows
from gpusig.catalogue.file_reader import CatalogueFile
from gpusig.catalogue.source import CatalogueRows
from gpusig.errors import InputError, shown
from gpusig.formats.text_files import FilePath
from gpusig.resources import DATA
from gpusig.rows.open_hdf5 import StoredFile
from gpusig.rows.signature_table import SignatureTable, loaded, order_7, order_8


class BuiltIn(NamedTuple):
    """All the coherent systems of an order."""

    signatures: Callable[[], SignatureTable]
    rows: Callable[[], CatalogueRows] | None = None  # if they can be listed


def _shipped_rows(order: int) -> CatalogueRows:
    return CatalogueFile(StoredFile(DATA / f"order{order}.h5"))


def _shipped_signatures(order: int) -> SignatureTable:
    source = _shipped_rows(order)
    try:
        return loaded(source.signatures)
    finally:
        source.close()


BUILT_IN = {
    order: BuiltIn(partial(_shipped_signatures, order), partial(_shipped_rows, order))
    for order in range(1, LAST_ORDER + 1)
} | {
    7: BuiltIn(lambda: order_7().table, lambda: EnumeratedRows(order_7().table)),
    8: BuiltIn(order_8),
}


def order_meant(source: object) -> int | None:
    if isinstance(source, Integral) and not isinstance(source, bool):
        return int(source)
    return int(source) if isinstance(source, str) and re.fullmatch(r"[0-9]{1,9}", source) else None


def built_in(source: object) -> BuiltIn | None:
    return BUILT_IN.get(order_meant(source) or 0)


def _no_such_order(order: int) -> InputError:
    fault = f"the built-in catalogues are of orders 1 to {limits.COHERENT_ORDER}"
    if limits.COHERENT_ORDER < order <= limits.SIGNATURES_ORDER:
        fault += (
            f"; `gpusig build {order} --family signatures` writes a file with just one system for "
            f"each signature of order {order}"
        )
    return InputError(fault)


def stored_file(source: FilePath) -> StoredFile:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a catalogue is a file or an order, not {shown(source)}")
    return StoredFile(source)


def catalogue_rows(source: int | FilePath) -> CatalogueRows:
    if (order := order_meant(source)) is None:
        return CatalogueFile(stored_file(cast(FilePath, source)))
    if order in BUILT_IN and (rows := BUILT_IN[order].rows):
        return rows()
    raise _no_such_order(order)
