"""`evaluate`: many systems of one order to arrays of counts, for analysis code."""

from collections.abc import Iterable
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from gpusig import limits
from gpusig.arrays import masks, system_lists
from gpusig.arrays.tables import counted_tables, given_tables, note_if_tables
from gpusig.backends import choice
from gpusig.backends.programs import MOST_ORDER, SETS, TABLE, Programs, traffic
from gpusig.batches import by_type, input_blocks
from gpusig.batches.evaluation import Evaluation, of_counts_by_type, with_types
from gpusig.batches.pipeline import Resources, evaluated_blocks
from gpusig.batches.reading import ReadingRules
from gpusig.batches.type_labels import TypeLabels, read_types
from gpusig.errors import InputError, whole_number
from gpusig.formats.component_names import listed
from gpusig.formats.networks.graph6 import read_terminals
from gpusig.formats.notation.labels import CUTS
from gpusig.formats.tabular import records
from gpusig.formats.tabular.records import Record
from gpusig.notes import note
from gpusig.signatures import columns
from gpusig.structure.words import Array, members
from gpusig.system import System


def evaluate(
    systems: Any = None,
    order: int | None = None,
    cuts: bool = False,
    backend: str = "auto",
    threads: int | None = None,
    *,
    terminals: str | Iterable[Any] | None = None,
    tables: Any = None,
    types: Any = None,
) -> Evaluation:
    """Count the working and failed states of many systems of one order.

    Args:
        systems: Lists of sets, texts or Systems; a catalogue, or a selection from one; or an
            (N, m) integer array of sets as bit masks, padded with 0. For an array on a GPU, the
            results stay there.
        order: Adds irrelevant components to systems that have fewer.
        cuts: Whether the sets are cut sets, and not path sets.
        backend: "auto", "cuda", "numba" or "numpy".
        threads: How many CPU threads to use; by default, all cores.
        terminals: "all", or some nodes. Systems may then be NetworkX graphs or graph6 texts, whose
            edges fail.
        tables: In place of `systems`: truth tables, as `truth_tables` and catalogues give them.
        types: A label for each component, in the order of a system's `components`. Or an
            (N, order) integer array, whose rows all hold the same numbers of each type; one
            system may then serve for all N rows.

    Returns:
        Arrays with a row for each system.

    Examples:
        >>> evaluate(["A & (B | C)", "2-of-3:G"]).path_counts.tolist()
        [[0, 0, 2, 1], [0, 0, 3, 1]]
    """
    resources, labels = Resources(backend, threads), None if types is None else read_types(types)
    if tables is not None or system_lists.is_catalogue(systems):
        if (tables is not None and systems is not None) or cuts or terminals is not None:
            raise InputError("truth tables take no other systems, and no cuts or terminals")
        if tables is None:
            by_type.result_rows(len(systems), labels or read_types([0] * systems._order))
            tables, order = systems.truth_tables, order or systems._order
        return _of_tables(tables, order, labels, resources)
    if order is not None:
        order = whole_number(order, "the order", 1, _most_order(terminals))
    is_numbers = isinstance(systems, np.ndarray) and systems.dtype.kind in "biufc"
    if terminals is not None and (cuts or is_numbers or masks.is_on_device(systems)):
        raise InputError("terminals are for graphs, and go with neither cuts=True nor an array")
    if masks.is_on_device(systems):
        array = masks.device_array(systems, backend)
        note_if_tables(array, order)
        return _of_device_masks(array, _order_with(labels, order), bool(cuts), labels)
    if is_numbers and systems.ndim < 3:
        note_if_tables(systems, order)
        return _of_masks(systems, _order_with(labels, order), bool(cuts), labels, resources)
    if labels:
        _order_with(labels, order)
        return _by_type(
            list(system_lists.checked_list(systems)), bool(cuts), terminals, labels, resources
        )
    return _of_objects(system_lists.checked_list(systems), order, bool(cuts), resources, terminals)


def _order_with(types: TypeLabels | None, order: int | None) -> int | None:
    if types and order not in (None, types.order):
        raise InputError(f"the order is {order}, but types has {types.order} labels")
    return types.order if types else order


def _by_type(
    values: list[Any], cuts: bool, terminals: Any, types: TypeLabels, resources: Resources
) -> Evaluation:
    by_type.result_rows(len(values), types)
    array = system_lists.as_masks(values, types.order) if terminals is None else None
    if array is not None and types.order <= MOST_ORDER:
        return _of_masks(array, types.order, cuts, types, resources)
    systems = system_lists.as_systems(values, cuts, terminals)
    counted = by_type.counted_systems(systems, types, resources.backend, resources.threads)
    return of_counts_by_type(*counted, types)


def _of_programs(programs: Programs, types: TypeLabels, resources: Resources) -> Evaluation:
    failed, relevant = by_type.counted_programs(programs, types, *resources[:2])
    if not relevant.all():
        raise _no_sets(int(relevant.argmin()), programs.dual)
    return of_counts_by_type(failed, relevant == (1 << types.order) - 1, types)


def _on_device_by_type(array: Any, kind: int, cuts: bool, types: TypeLabels) -> Evaluation:
    rows = by_type.result_rows(len(array), types)
    counted = masks.device_matrix(array).count_by_type(
        kind, cuts, rows, types.sources(), types.weights()
    )
    failed, cut_counts, coherent, any_empty = counted
    if any_empty:
        raise _no_sets(int(array.get().any(axis=1).argmin()), cuts)
    return with_types(Evaluation(cut_counts, coherent), failed, types)


def _of_tables(
    tables: Any, order: int | None, types: TypeLabels | None, resources: Resources
) -> Evaluation:
    words, order = given_tables(tables, order, resources.backend)
    if types:
        _order_with(types, order)
        by_type.result_rows(len(words), types)
    alike = Evaluation(*counted_tables(words, order, resources.backend, resources.threads))
    if not types:
        return alike
    if masks.is_on_device(words):
        return _on_device_by_type(words, TABLE, False, types)
    return _of_programs(Programs.of_tables(order, words), types, resources)


def _most_order(terminals: object) -> int:
    """Graphs need no masks, so they reach a little further."""
    return limits.EVALUATED_ORDER if terminals is None else limits.INT64_ORDER


def _no_sets(row: int, cuts: bool) -> InputError:
    return InputError(f"system {row} cannot {'fail' if cuts else 'work'}: its masks are all 0")


def _of_masks(
    array: Array, order: int | None, cuts: bool, types: TypeLabels | None, resources: Resources
) -> Evaluation:
    order = masks.checked_order(array, order, resources.threads)
    if order > MOST_ORDER:
        lists = ([[i + 1 for i in members(mask)] for mask in row.tolist() if mask] for row in array)
        if types:
            return _by_type(list(lists), cuts, None, types, resources)
        return _of_objects(lists, order, cuts, resources)
    sets = Programs.of_rows(SETS, order, np.asarray(array), cuts)
    if types:
        return _of_programs(sets, types, resources)
    backend = choice.for_batch(resources.backend, resources.threads, sets.work, traffic(sets))
    cut_counts, relevant = backend.count(sets)
    if not relevant.all():
        raise _no_sets(int(relevant.argmin()), cuts)
    return Evaluation(cut_counts, relevant == (1 << order) - 1)


def _of_device_masks(
    array: Any, order: int | None, cuts: bool, types: TypeLabels | None
) -> Evaluation:
    order, matrix = masks.checked_order(array, order, None), masks.device_matrix(array)
    if order > MOST_ORDER:  # these are taken one at a time, on the host
        found = _of_masks(array.get(), order, cuts, types, Resources("auto", None))
        with matrix.device.current():
            moved = Evaluation(*map(matrix.device.upload, (found.cut_counts, found.coherent)))
            return with_types(moved, matrix.device.upload(found._failed), types) if types else moved
    if types:
        return _on_device_by_type(array, SETS, cuts, types)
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
