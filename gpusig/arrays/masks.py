"""Callers' arrays of sets as bit masks, on the host or on a GPU."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from gpusig.backends import choice
from gpusig.errors import InputError
from gpusig.threads import each, spans

if TYPE_CHECKING:
    from gpusig.backends.cuda.arrays import DeviceMatrix

_MASKS_AT_ONCE = 1 << 21


def is_on_device(values: Any) -> bool:
    return hasattr(values, "__cuda_array_interface__")


def is_matrix(values: Any) -> bool:
    return isinstance(values, np.ndarray) and values.ndim == 2 and values.dtype.kind in "ui"


def device_array(values: Any, backend: str) -> Any:
    """As a CuPy array that shares its memory."""
    if choice.backend_name(backend) not in ("auto", "cuda"):
        raise InputError(
            f"the array is on a GPU, where {backend} does not run; copy it to the host"
        )
    try:
        import cupy
    except ImportError:
        raise InputError(f"the array is on a GPU, but {choice.NO_CUPY}") from None
    if isinstance(values, cupy.ndarray):
        choice.choose("cuda", device=values.device.id)
        return values
    from gpusig.backends.cuda.device import device_numbered

    address, runtime = values.__cuda_array_interface__["data"][0], cupy.cuda.runtime
    number = runtime.pointerGetAttributes(address).device if address else runtime.getDevice()
    with device_numbered(number).current():  # on any other, CuPy would copy it across
        shared = cupy.asarray(values)
    return device_array(shared, backend)


def device_matrix(array: Any) -> "DeviceMatrix":
    from gpusig.backends.cuda.arrays import DeviceMatrix

    return DeviceMatrix(array)


def all_bits(masks: Any, threads: int | None = None) -> int:
    if is_on_device(masks):
        return device_matrix(masks).all_bits()
    pieces = spans(len(masks), _MASKS_AT_ONCE // max(masks.shape[1], 1))
    found = each(
        lambda s: np.bitwise_or.reduce(masks[s], None), pieces, choice.thread_count(threads)
    )
    return int(np.bitwise_or.reduce(np.array(found, masks.dtype)))


def checked_order(masks: Any, order: int | None, threads: int | None) -> int:
    """If it is not given, the order is that of the last component in any set."""
    if masks.ndim != 2 or masks.dtype.kind not in "ui":
        raise InputError(
            "sets as bit masks must be an (N, m) array of integers, "
            f"not {masks.shape} of {masks.dtype}; `evaluate` takes truth tables as tables="
        )
    bits = all_bits(masks, threads)
    if bits < 0 or (order is not None and bits >> order):
        on_host = masks.get() if is_on_device(masks) else masks
        if bits < 0:
            raise InputError(f"system {np.argwhere(on_host < 0)[0, 0]} has a negative mask")
        row = np.argwhere(on_host >> order)[0, 0]
        raise InputError(f"system {row} has a mask with bits past order {order}")
    return order or max(bits.bit_length(), 1)


def of_systems(systems: Iterable[Any], order: int) -> list[list[int]]:
    """From lists of sets of components, which count from 1."""
    bit = {number: 1 << number - 1 for number in range(1, order + 1)}
    rows: list[list[int]] = []
    try:
        for system in systems:
            rows.append([sum({bit[number] for number in members}) for members in system])
    except (KeyError, TypeError):
        raise InputError(
            f"system {len(rows)} is not a list of sets of components from 1 to {order}"
        ) from None
    return rows
