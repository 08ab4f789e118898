"""Batches as arrays: truth tables from sets, and counts and classes from truth tables."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gpusig import limits
from gpusig.arrays import masks
from gpusig.backends import choice
from gpusig.backends.programs import SETS, Programs
from gpusig.backends.protocol import Backend
from gpusig.errors import InputError, whole_number
from gpusig.notes import note
from gpusig.structure.tables import from_states
from gpusig.structure.words import IN_WORD, Array, Words, used_bits, word_count

if TYPE_CHECKING:
    from gpusig.backends.cuda.arrays import DeviceMatrix

_TAKEN_FOR_MASKS = (
    "the array is read as sets' bit masks, but it looks like truth tables; give those as tables="
)
_MOST_BYTES = 16 << 30


class Classes(NamedTuple):
    """What `classify` finds, with a row for each table.

    Attributes:
        monotone: Whether a failure never helps.
        relevant: For each component, whether it ever matters.
        coherent: Whether the table is monotone, and every component is relevant.
    """

    monotone: Array
    relevant: Array
    coherent: Array


def _checked_order(order: int) -> int:
    return whole_number(order, "the order of a truth table", 1, limits.TABLE_COMPONENTS)


def _checked_tables(tables: Any, order: int) -> Words:
    try:
        # NumPy would turn a list of large and small integers into floats.
        array = np.asarray(tables, None if hasattr(tables, "dtype") else object)
        if array.dtype == object and all(isinstance(word, int | np.integer) for word in array.flat):
            array = array.astype(np.uint64)
    except (ValueError, OverflowError):
        raise InputError("truth tables must be an (N, W) array of uint64 words") from None
    _check_tables(array, order, negative=array.dtype.kind == "i" and bool((array < 0).any()))
    if order < IN_WORD and (stray := np.flatnonzero(array > used_bits(order))).size:
        raise InputError(
            f"row {stray[0]} has bits set past the {1 << order} states of order {order}"
        )
    return np.ascontiguousarray(array, np.uint64)


def _check_tables(array: Any, order: int, negative: bool) -> None:
    if array.dtype.kind not in "ui" or negative:
        raise InputError(f"truth tables must be uint64 words, not {array.dtype}")
    if array.ndim != 2 or array.shape[1] != word_count(order):
        raise InputError(
            f"truth tables of order {order} have the shape (N, {word_count(order)}), "
            f"not {array.shape}"
        )


def _device_tables(tables: Any, order: int, backend: str) -> "DeviceMatrix":
    array = masks.device_array(tables, backend)
    _check_tables(array, order, negative=False)
    matrix = masks.device_matrix(array)
    may_be_wrong = array.dtype.kind == "i" or order < IN_WORD
    if may_be_wrong and not 0 <= matrix.all_bits() <= used_bits(order):
        _checked_tables(array.get(), order)  # to name the fault
    return matrix


def _order_of(tables: Any) -> int:
    """A system works in its last state, so the top bit of a single word gives the order."""
    if tables.ndim != 2 or tables.dtype.kind not in "ui" or not tables.shape[1]:
        raise InputError("truth tables must be an (N, W) array of uint64 words")
    states = 64 * tables.shape[1] if tables.shape[1] > 1 else masks.all_bits(tables).bit_length()
    return max((states - 1).bit_length(), 1)


def _as_words(tables: Any) -> Array:
    """A 0 or 1 for each state is packed."""
    array = np.asarray(tables) if hasattr(tables, "dtype") else np.array(tables, object)
    width = array.shape[1] if array.ndim == 2 else 0
    has_cell_for_each_state = width > 1 and width.bit_count() == 1
    if has_cell_for_each_state and np.isin(array, (0, 1)).all():
        return from_states(array != 0)
    if array.dtype != object:
        return array
    are_words = all(isinstance(word, int | np.integer) and word >= 0 for word in array.flat)
    return array.astype(np.uint64) if are_words else array


def _check_systems(cut_counts: Array, monotone: Array) -> None:
    for fault, rows in (
        ("is not monotone", ~monotone),
        ("cannot work", cut_counts[:, 0] > 0),
        ("cannot fail", cut_counts[:, -1] == 0),
    ):
        if rows.any():
            raise InputError(f"system {rows.argmax()} {fault}")


def given_tables(tables: Any, order: int | None, backend: str) -> tuple[Any, int]:
    """As words, on the host or on a GPU, and their order."""
    if masks.is_on_device(tables):
        array = masks.device_array(tables, backend)
        return array, _checked_order(_order_of(array) if order is None else order)
    array = _as_words(tables)
    order = _checked_order(_order_of(array) if order is None else order)
    return _checked_tables(array, order), order


def counted_tables(array: Any, order: int, backend: str, threads: int | None) -> tuple[Any, Any]:
    """Of `given_tables` that must be systems: the int64 cut counts, and which are coherent."""
    if masks.is_on_device(array):
        counts, coherent, is_sound = _device_tables(array, order, backend).count_tables(order)
        if not is_sound:
            counted_tables(array.get(), order, "auto", threads)  # to name the fault
        return counts, coherent
    counts = cut_counts(array, order, backend, threads=threads).astype(np.int64)
    classes = classify(array, order, backend, threads=threads)
    _check_systems(counts, classes.monotone)
    return counts, classes.coherent


def note_if_tables(array: Any, order: int | None) -> None:
    """Masks and truth tables are both arrays of integers, and some arrays could be either."""
    if array.ndim != 2 or array.dtype.kind not in "ui" or not array.size:
        return
    width = array.shape[1]
    if width.bit_count() != 1 or (masks.is_on_device(array) and array.dtype != np.uint64):
        return
    first = array[:4].get() if masks.is_on_device(array) else array[:100]
    if width > 1 and first.max() == 1 and order in (None, width.bit_length() - 1):
        return note(_TAKEN_FOR_MASKS)
    found = _order_of(first)
    could_be = found > 1 and order in (None, found) and (first.dtype == np.uint64 or len(first) > 3)
    if could_be and found <= limits.TABLE_COMPONENTS and first.min() >= 0:
        words = first.astype(np.uint64)
        works_at_last = words[:, -1] > used_bits(found) >> np.uint64(1)
        if works_at_last.all() and classify(words, found, "numpy").monotone.all():
            note(_TAKEN_FOR_MASKS)


def _backend(name: str, threads: int | None, words: int) -> Backend:
    """Whole tables cross the bus more slowly than a CPU evaluates them."""
    return choice.for_batch(name, threads, work=4 * words, traffic=8 * words)


def cut_counts(
    tables: Any, order: int, backend: str = "auto", *, threads: int | None = None
) -> Array:
    """Count the failed states in many truth tables.

    Args:
        tables: An (N, W) uint64 array, as `truth_tables` gives.
        order: The number of components.
        backend: "auto", "cuda", "numba" or "numpy".
        threads: How many CPU threads to use; by default, all cores.

    Returns:
        An (N, order + 1) int32 array, on the input's device. Column k is for k failed components.

    Examples:
        >>> cut_counts(truth_tables([[[1, 2], [1, 3]]], 3), 3).tolist()
        [[0, 1, 3, 1]]
    """
    order = _checked_order(order)
    if masks.is_on_device(tables):
        return _device_tables(tables, order, backend).cut_counts(order)
    checked = _checked_tables(tables, order)
    return _backend(backend, threads, checked.size).cut_counts(checked, order)


def classify(
    tables: Any, order: int, backend: str = "auto", *, threads: int | None = None
) -> Classes:
    """Say which of many truth tables are those of coherent systems.

    Args:
        tables: An (N, W) uint64 array, as `truth_tables` gives.
        order: The number of components.
        backend: "auto", "cuda", "numba" or "numpy".
        threads: How many CPU threads to use; by default, all cores.

    Returns:
        Whether each is monotone and coherent, and which of its components are relevant.

    Examples:
        >>> classify(truth_tables([[[1, 2]], [[1]]], 2), 2).coherent.tolist()
        [True, False]
    """
    order = _checked_order(order)
    if masks.is_on_device(tables):
        return Classes(**_device_tables(tables, order, backend).classes(order))
    checked = _checked_tables(tables, order)
    monotone, mask = _backend(backend, threads, checked.size).classify(checked, order)
    bits = np.unpackbits(mask.astype("<u4").view(np.uint8).reshape(-1, 4), 1, order, "little")
    return Classes(monotone, bits.view(bool), monotone & (mask == (1 << order) - 1))


def _check_size(systems: int, order: int) -> None:
    if (size := 8 * systems * word_count(order)) > _MOST_BYTES:
        raise InputError(
            f"these tables would take {size >> 30} GiB, past the limit of {_MOST_BYTES >> 30}"
        )


def truth_tables(
    systems: Iterable[Iterable[Iterable[int]]] | Array,
    order: int,
    backend: str = "auto",
    *,
    cuts: bool = False,
    threads: int | None = None,
) -> Words:
    """Make the truth tables of many systems of one order.

    Args:
        systems: Each is a list of sets of components, which count from 1. Or an (N, m) integer
            array of sets as bit masks, padded with 0: the set {1, 3} is 0b101.
        order: The number of components.
        backend: "auto", "cuda", "numba" or "numpy".
        cuts: Whether the sets are cut sets, and not path sets.
        threads: How many CPU threads to use; by default, all cores.

    Returns:
        An (N, W) uint64 array, on the input's device. Bit x of a row says whether that system works
        in state x.

    Examples:
        >>> bin(truth_tables([[[1, 2]]], 2)[0, 0])  # it works only in state 0b11
        '0b1000'
    """
    order = _checked_order(order)
    if masks.is_on_device(systems):
        array = masks.device_array(systems, backend)
        masks.checked_order(array, order, threads)
        _check_size(len(array), order)
        return masks.device_matrix(array).tables_from_sets(order, cuts)
    with_empty_set = []
    if masks.is_matrix(systems):
        masks.checked_order(systems, order, threads)
        sets = Programs.of_rows(SETS, order, np.asarray(systems), cuts)
    else:
        rows = masks.of_systems(systems, order)
        with_empty_set = [k for k, row in enumerate(rows) if 0 in row]
        sets = Programs.of_lists(SETS, order, rows, cuts)
    _check_size(sets.systems, order)
    words = sets.systems * word_count(order) + len(sets.code)
    tables = _backend(backend, threads, words).tables_from_sets(sets)
    tables[with_empty_set] = 0 if cuts else used_bits(order)  # the kernels take it for padding
    return tables
