"""From what a user calls a catalogue, a file or an order, to what holds its rows."""

import os
import re
from numbers import Integral

from gpusig import limits
from gpusig.catalogue.built_in import LAST_ORDER
from gpusig.catalogue.enumerated import EnumeratedRows
from gpusig.catalogue.file_reader import CatalogueFile
from gpusig.catalogue.source import CatalogueRows
from gpusig.errors import InputError, shown
from gpusig.formats.text_files import FilePath
from gpusig.resources import DATA
from gpusig.rows.open_hdf5 import StoredFile
from gpusig.rows.signature_table import order_7


def order_meant(source: object) -> int | None:
    if isinstance(source, Integral) and not isinstance(source, bool):
        return int(source)
    return int(source) if isinstance(source, str) and re.fullmatch(r"[0-9]{1,9}", source) else None


def stored_file(source: int | FilePath) -> StoredFile:
    order = order_meant(source)
    if order is not None:
        if not 1 <= order <= LAST_ORDER:
            command = f"gpusig build {order} --family signatures"
            advice = f"; for order {order}, give the file that `{command}` writes"
            advice *= limits.COHERENT_ORDER < order <= limits.SIGNATURES_ORDER
            raise InputError(
                f"the built-in catalogues are of orders 1 to {limits.COHERENT_ORDER}{advice}"
            )
        source = DATA / f"order{order}.h5"
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a catalogue is a file or an order, not {shown(source)}")
    return StoredFile(source)


def catalogue_rows(source: int | FilePath) -> CatalogueRows:
    if order_meant(source) == limits.COHERENT_ORDER:
        return EnumeratedRows(order_7().table)
    return CatalogueFile(stored_file(source))
