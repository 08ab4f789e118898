"""A catalogue, read lazily."""

import os
import re
from numbers import Integral
from typing import Any

import numpy as np

from gpusig import limits
from gpusig.catalogue import look_ups, published
from gpusig.catalogue.built_in import LAST_ORDER
from gpusig.catalogue.file_reader import CatalogueFile
from gpusig.catalogue.open_hdf5 import Opened, StoredFile
from gpusig.catalogue.queries import Query, Range, row_range
from gpusig.catalogue.selection import Selection
from gpusig.errors import InputError, shown, whole_number
from gpusig.formats.text_files import FilePath
from gpusig.resources import DATA
from gpusig.signatures.columns import MOMENTS
from gpusig.signatures.signature import Numbers
from gpusig.structure.words import Array
from gpusig.system import System, SystemLike, as_system
from gpusig.threads import Progress, no_progress


class Catalogue(Opened, Selection):
    """A sequence of systems, sorted by mean lifetime. `gpusig.open` gives one.

    An integer index gives a `System`. A slice, a list of rows or a boolean array gives a selection,
    which is read only when it is needed. A catalogue can be pickled, and the copy reopens the file.

    Attributes:
        order: The number of components.
        family: What it holds, as in `build`.
        signatures: Its signature table.

    Examples:
        >>> gpusig.open(3)[2]
        System.parse('{1,2} {1,3} {2,3}')
    """

    def __init__(self, file: CatalogueFile) -> None:
        self.order, self.family = file.family.order, file.family.name
        self.signatures = file.signatures
        super().__init__(file, self.signatures, [range(file.offsets[-1])])

    def __repr__(self) -> str:
        return f"<Catalogue of order {self.order}, family {self.family}: {len(self):,} systems>"

    def _summary(self) -> dict[str, Any]:
        return self._file.stored.summary(
            **self._file.family.attributes(),
            systems=len(self),
            labelled=int(self.signatures.column("labelled").sum()),
            signatures=len(self.signatures),
        )

    def _row_of(self, system: System) -> int | None:
        (row,) = self.indices([system]).tolist()
        return None if row == look_ups.ABSENT else row

    def indices(
        self, systems: Any = None, *, cuts: bool = False, terminals: Any = None, tables: Any = None
    ) -> Array:
        """Find many systems, in any labelling.

        Args:
            systems: As for `evaluate`: lists of sets, texts, Systems, masks, or a selection.
            cuts: Whether the sets are cut sets.
            terminals: For graphs, as in `evaluate`.
            tables: In place of `systems`: their truth tables.

        Returns:
            An int64 array of their rows, with -1 for each that is not here.

        Examples:
            >>> import gpusig
            >>> gpusig.open(5).indices(["bridge", "A & B"]).tolist()
            [87, -1]
        """
        words = look_ups.tables_of(systems, tables, self.order, bool(cuts), terminals)
        return look_ups.rows_of(self._file, words)

    def index(self, system: SystemLike, start: int = 0, stop: int | None = None) -> int:
        """Find one system, in any labelling. It raises a ValueError if the system is not here.

        Args:
            system: The system, or its text.
            start: The first row to consider.
            stop: The row after the last.

        Returns:
            Its row, from 0.

        Examples:
            >>> gpusig.open(5).index("bridge")
            87
        """
        system = as_system(system)
        row = self._row_of(system)
        if row is not None and row in range(len(self))[start:stop]:
            return row
        cause = ""
        if system.order != self.order:
            cause = f": its order is {system.order}, not {self.order}"
        elif system.irrelevant:
            cause = f": component {system.irrelevant[0]} is irrelevant"
        raise InputError(f"the system is not in this catalogue{cause}")

    def __contains__(self, system: Any) -> bool:
        return self._row_of(as_system(system)) is not None

    def count(self, system: SystemLike) -> int:
        """Say whether a system is here, in any labelling.

        Args:
            system: The system, or its text.

        Returns:
            1 or 0.

        Examples:
            >>> gpusig.open(5).count("bridge")
            1
        """
        return int(system in self)

    def find(
        self,
        *,
        system: SystemLike | None = None,
        number: int | None = None,
        row: Range | None = None,
        signature: Numbers | None = None,
        minimal_signature: Numbers | None = None,
        mean: Range | None = None,
        variance: Range | None = None,
        skewness: Range | None = None,
        kurtosis: Range | None = None,
        entropy: Range | None = None,
        paths: Range | None = None,
        cuts: Range | None = None,
        self_dual: bool | None = None,
        relabelled: bool = False,
        sort: str = "row",
        descending: bool = False,
        best: bool = False,
        limit: int | None = None,
        progress: Progress = no_progress,
    ) -> Selection:
        """Select the systems that pass every filter.

        A range is one value, or an inclusive (low, high) with None for no bound. The moments are
        those of independent exponential components of mean 1.

        Args:
            system: This system, in any labelling.
            number: Its number in Navarro and Rubio's tables of order 5.
            row: A range of rows.
            signature: This signature. Rounded decimals will do.
            minimal_signature: This minimal signature.
            mean: A range of the mean lifetime.
            variance: A range of its variance.
            skewness: A range of its skewness.
            kurtosis: A range of its kurtosis.
            entropy: A range of its entropy.
            paths: A range of the number of minimal paths.
            cuts: A range of the number of minimal cuts.
            self_dual: Whether the system equals its dual, with each component keeping its name.
            relabelled: With `self_dual`: let the components be renamed.
            sort: "row", a moment's name, "paths" or "cuts".
            descending: Whether the greatest come first.
            best: Of the systems that pass the other filters, keep those that no other beats in the
                usual stochastic order of signatures.
            limit: The most to select.
            progress: A function to call with the work done so far, and the total.

        Returns:
            A selection.

        Examples:
            >>> gpusig.open(5).find(mean=(0.8, 0.82), paths=4).rows
            array([85, 86, 87, 90])
        """
        moments = dict(zip(MOMENTS, (mean, variance, skewness, kurtosis, entropy)))
        query = Query.of(
            paths,
            cuts,
            sort,
            signature=signature,
            minimal_signature=minimal_signature,
            self_dual=self_dual,
            relabelled=relabelled,
            descending=descending,
            best=best,
            **moments,
        )
        allowed = [row_range(row, len(self))] if row is not None else []
        for found_row in map(self._row_of, self._named_systems(system, number)):
            allowed.append(range(0) if found_row is None else range(found_row, found_row + 1))

        def ranges_of(places: Array) -> list[range]:
            ranges = self._ranges(places, descending)
            for window in allowed:
                ranges = [part for rows in ranges if (part := _within(rows, window))]
            return ranges

        def has_match(place: int) -> bool:
            return query.matches_any(self._file, ranges_of(np.array([place])))

        ranges = ranges_of(query.signature_places(self.signatures, has_match))
        limit = None if limit is None else whole_number(limit, "the limit", 0)
        found = self._with(
            (lambda: query.search(self._file, ranges, limit, progress))
            if query.reads_systems
            else ranges
        )
        return found if limit is None else found[:limit]

    def with_signature(self, signature: Numbers) -> Selection:
        """Select the systems that have one signature.

        Args:
            signature: The signature, or its text.

        Returns:
            A selection.

        Examples:
            >>> len(gpusig.open(5).with_signature("0 1/5 3/5 1/5 0"))
            7
        """
        return self.find(signature=signature)

    def _named_systems(self, system: SystemLike | None, number: int | None) -> list[System]:
        systems = [] if system is None else [as_system(system)]
        if systems and systems[0].order != self.order:
            raise InputError(
                f"the system's order is {systems[0].order}, but the catalogue's is {self.order}"
            )
        if number is not None:
            if self.order != published.ORDER:
                raise InputError(
                    f"Navarro and Rubio number only the systems of order {published.ORDER}"
                )
            systems.append(System.from_truth_table(published.table_of(number)))
        return systems

    def _ranges(self, places: Array, descending: bool) -> list[range]:
        """Neighbouring signatures make one range, and so are read in full blocks."""
        step = -1 if descending else 1
        runs = np.split(places, np.flatnonzero(np.diff(places) != step) + 1) if len(places) else []
        offsets = self._file.offsets
        return [range(offsets[run.min()], offsets[run.max() + 1])[::step] for run in runs]


def _within(rows: range, window: range) -> range:
    """`rows` may run backwards."""
    rising = rows[:: rows.step]
    return range(max(rising.start, window.start), min(rising.stop, window.stop))[:: rows.step]


def order_meant(source: object) -> int | None:
    if isinstance(source, Integral) and not isinstance(source, bool):
        return int(source)
    return int(source) if isinstance(source, str) and re.fullmatch(r"[0-9]{1,9}", source) else None


def file_of(catalogue: Selection) -> CatalogueFile:
    """For the rest of the package."""
    return catalogue._file


def stored_file(source: int | FilePath) -> StoredFile:
    order = order_meant(source)
    if order is not None:
        if not 1 <= order <= LAST_ORDER:
            family = " --family signatures" * (order > limits.COHERENT_ORDER)
            advice = (
                f"; for order {order}, give the file that `gpusig build {order}{family}` writes"
            )
            advice *= LAST_ORDER < order <= limits.SIGNATURES_ORDER
            raise InputError(f"the built-in catalogues are of orders 1 to {LAST_ORDER}{advice}")
        source = DATA / f"order{order}.h5"
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a catalogue is a file or an order, not {shown(source)}")
    return StoredFile(source)


def open_catalogue(source: int | FilePath) -> Catalogue:
    """For what needs the systems themselves, which a batch's file does not keep."""
    return Catalogue(CatalogueFile(stored_file(source)))
