"""`evaluate`: many systems of one order to arrays of counts, for analysis code."""

from collections.abc import Iterable
from functools import cached_property, partial
from numbers import Integral
from typing import Any

import numpy as np

from gpusig import limits
from gpusig.backends import choice
from gpusig.backends.programs import MOST_ORDER, SETS, Programs, traffic
from gpusig.batches import arrays, input_blocks, masks
from gpusig.batches.pipeline import Resources, evaluated_blocks
from gpusig.batches.reading import ReadingRules
from gpusig.errors import InputError, shown, whole_number
from gpusig.formats.component_names import listed
from gpusig.formats.networks import structures
from gpusig.formats.networks.graph6 import read_terminals
from gpusig.formats.notation.labels import CUTS
from gpusig.formats.tabular import records
from gpusig.formats.tabular.cell_text import SHOWN_ROWS, html_table
from gpusig.formats.tabular.records import Record
from gpusig.notes import note
from gpusig.signatures import columns
from gpusig.structure.words import Array, members
from gpusig.system import System


class _HostColumns:
    def __init__(self, cut_counts: Array) -> None:
        self._cut_counts = cut_counts

    def path_counts(self) -> Array:
        return columns.opposite(self._cut_counts)

    def signatures(self) -> Array:
        return columns.signature_rows(self._cut_counts)

    def means_and_variances(self) -> Array:
        return columns.means_and_variances(self.path_counts())


class Evaluation:
    """A row for each system. All but `cut_counts` is worked out when first asked for."""

    def __init__(self, cut_counts: Any, coherent: Any) -> None:
        self.cut_counts, self.coherent = cut_counts, coherent
        self.order: int = cut_counts.shape[1] - 1
        self._columns: Any = _HostColumns(cut_counts)
        if masks.is_on_device(cut_counts):
            from gpusig.backends.cuda.arrays import DeviceColumns

            self._columns = DeviceColumns(cut_counts)

    def __len__(self) -> int:
        return len(self.cut_counts)

    def __repr__(self) -> str:
        return f"<Evaluation of {len(self):,} systems of order {self.order}>"

    def _repr_html_(self) -> str:
        rows = zip(
            *(column[: SHOWN_ROWS + 1].tolist() for column in (self.cut_counts, self.coherent))
        )
        return html_table(repr(self), ["cut_counts", "coherent"], rows)

    @cached_property
    def path_counts(self) -> Any:
        """(N, order + 1) int64: working states, by the number of working components."""
        return self._columns.path_counts()

    @cached_property
    def signature(self) -> Any:
        """(N, order) float64, each entry the nearest to its fraction."""
        return self._columns.signatures()

    @cached_property
    def _moments(self) -> Any:
        return self._columns.means_and_variances()

    @property
    def mean(self) -> Any:
        """The mean lifetime, with independent exponential components of mean 1."""
        return self._moments[0]

    @property
    def variance(self) -> Any:
        """The variance of that lifetime."""
        return self._moments[1]


def evaluate(
    systems: Any = None,
    order: int | None = None,
    cuts: bool = False,
    backend: str = "auto",
    threads: int | None = None,
    *,
    terminals: str | Iterable[Any] | None = None,
    tables: Any = None,
) -> Evaluation:
    """Count the working and failed states of many systems of one order.

    `systems` is an (N, m) integer array of sets as bit masks, padded with 0; or an iterable of
    lists of sets, texts or Systems. Sets are paths, unless `cuts`. For an array on a GPU, the
    results stay there. `order` adds irrelevant components to systems that have fewer.

    With `terminals`, which is "all" or some nodes, systems may be NetworkX graphs or graph6 texts.
    Their edges fail. Truth tables, as `truth_tables` and catalogues give them, go in `tables`.

    >>> evaluate(["A & (B | C)", "2-of-3:G"]).path_counts.tolist()
    [[0, 0, 2, 1], [0, 0, 3, 1]]
    """
    if tables is not None:
        if systems is not None or cuts or terminals is not None:
            raise InputError("tables= stands in place of systems, and takes no cuts or terminals")
        return Evaluation(*arrays.counted_tables(tables, order, backend, threads))
    if order is not None:
        order = whole_number(order, "the order", 1, _most_order(terminals))
    is_numbers = isinstance(systems, np.ndarray) and systems.dtype.kind in "biufc"
    if terminals is not None and (cuts or is_numbers or masks.is_on_device(systems)):
        raise InputError("terminals are for graphs, and go with neither cuts=True nor an array")
    if masks.is_on_device(systems):
        array = masks.device_array(systems, backend)
        arrays.note_if_tables(array, order)
        return _of_device_masks(array, order, bool(cuts))
    if is_numbers and systems.ndim < 3:
        arrays.note_if_tables(systems, order)
        return _of_masks(systems, order, bool(cuts), Resources(backend, threads))
    is_one = isinstance(systems, str | bytes | dict) or structures.is_graph_object(systems)
    if is_one or hasattr(systems, "columns") or not isinstance(systems, Iterable):
        raise InputError(
            f"systems must be an array of masks or a list of systems, not {shown(systems)}"
        )
    return _of_objects(systems, order, bool(cuts), Resources(backend, threads), terminals)


def _most_order(terminals: object) -> int:
    """Graphs need no masks, so they reach a little further."""
    return limits.EVALUATED_ORDER if terminals is None else limits.INT64_ORDER


def _no_sets(row: int, cuts: bool) -> InputError:
    return InputError(f"system {row} cannot {'fail' if cuts else 'work'}: its masks are all 0")


def _of_masks(array: Array, order: int | None, cuts: bool, resources: Resources) -> Evaluation:
    order = masks.checked_order(array, order, resources.threads)
    if order > MOST_ORDER:
        lists = ([[i + 1 for i in members(mask)] for mask in row.tolist() if mask] for row in array)
        return _of_objects(lists, order, cuts, resources)
    sets = Programs.of_rows(SETS, order, np.asarray(array), cuts)
    backend = choice.for_batch(resources.backend, resources.threads, sets.work, traffic(sets))
    cut_counts, relevant = backend.count(sets)
    if not relevant.all():
        raise _no_sets(int(relevant.argmin()), cuts)
    return Evaluation(cut_counts, relevant == (1 << order) - 1)


def _of_device_masks(array: Any, order: int | None, cuts: bool) -> Evaluation:
    order, matrix = masks.checked_order(array, order, None), masks.device_matrix(array)
    if order > MOST_ORDER:  # these are taken one at a time, on the host
        found = _of_masks(array.get(), order, cuts, Resources("auto", None))
        with matrix.device.current():
            return Evaluation(*map(matrix.device.upload, (found.cut_counts, found.coherent)))
    cut_counts, coherent, any_empty = matrix.count_sets(order, cuts)
    if any_empty:
        raise _no_sets(int(array.get().any(axis=1).argmin()), cuts)
    return Evaluation(cut_counts, coherent)


def _are_numbers(terminals: str | list) -> bool:
    if isinstance(terminals, str):
        return True
    return all(isinstance(node, Integral) and int(node) >= 0 for node in terminals)


def _record(value: Any, order: int | None, cuts: bool, terminals: Any) -> Record:
    value = input_blocks.from_graph_object(value, terminals, "edges")
    if isinstance(value, str) and terminals is not None:
        if not _are_numbers(terminals):
            raise InputError("a text's nodes count from 0, so its terminals must be such numbers")
        return Record("", (value,))
    if isinstance(value, System):
        if cuts:
            raise InputError("cuts=True is for sets, but this is a System")
        return Record("", (value,))
    if not isinstance(value, str):
        value = [listed(names, "a set") for names in listed(value, "a system")]
        numbers = (name for names in value for name in names if isinstance(name, Integral))
        if order and (last := max(map(int, numbers), default=0)) > order:
            raise InputError(f"it has component {last}, but the order is {order}")
        value = records.lists_text(value)
    return Record("", (records.declared(value, CUTS if cuts else None),))


def _of_objects(
    values: Iterable[Any],
    order: int | None,
    cuts: bool,
    resources: Resources,
    terminals: Any = None,
) -> Evaluation:
    rules, most = ReadingRules(), _most_order(terminals)
    if terminals is not None:
        terminals = terminals if isinstance(terminals, str) else listed(terminals, "terminals")
        if _are_numbers(terminals):
            terminals = read_terminals(terminals)
            rules = ReadingRules(terminals)
    reader = partial(_record, order=order, cuts=cuts, terminals=terminals)
    common, counts, coherent = order, [], []
    for part in evaluated_blocks(
        input_blocks.in_blocks(enumerate(values), reader), rules, resources
    ):
        for row, message in part.errors:
            raise InputError(f"system {row}: {message}")
        for message, row in part.notes.items():
            note(f"system {row}, and any like it: {message}")
        orders = part.orders
        common = common or int(orders[0])
        wrong = orders > common if order else orders != common
        if wrong.any() or common > most:
            row = int(wrong.argmax())
            raise _wrong_order(part.lines[row], orders[row], common, order, most)
        padded = [columns.with_irrelevant(some, common) for some in part.path_counts]
        counts.append(columns.opposite(np.concatenate(padded))[part.count_rows])
        coherent.append(part.coherent & (orders == common))
    if not counts:
        return Evaluation(np.zeros((0, (order or 1) + 1), np.int64), np.zeros(0, bool))
    return Evaluation(np.concatenate(counts), np.concatenate(coherent))


def _wrong_order(row: int, found: int, common: int, given: int | None, most: int) -> InputError:
    if found > most:
        cause = f"past the limit of {most} for int64 counts; use iter_batch"
    elif given:
        cause = f"more than the order {given}"
    else:
        cause = (
            f"but system 0 has {common}; all must be of one order. order= adds irrelevant "
            "components, and iter_batch takes any mix"
        )
    return InputError(f"system {row} has {found} components, {cause}")
