"""Names for the types of other libraries' objects, none of which need be installed."""

from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias

DeviceArray: TypeAlias = Any  # CuPy's
PlacedArray: TypeAlias = Any  # NumPy's or CuPy's; see backends/places.py
DataFrame: TypeAlias = Any  # pandas's
Axes: TypeAlias = Any  # matplotlib's
Hdf5Node: TypeAlias = Any  # h5py's file, group or dataset


class GpuArray(Protocol):
    """From CuPy, PyTorch, numba or any other library that shares its arrays on a GPU."""

    @property
    def __cuda_array_interface__(self) -> dict[str, Any]: ...


class DaskClient(Protocol):
    def nthreads(self) -> dict[str, int]: ...


class NetworkxGraph(Protocol):
    def is_directed(self) -> bool: ...


class ScipyDistribution(Protocol):
    """One that is frozen, such as `scipy.stats.gamma(2)`."""

    def logsf(self, x: float) -> float: ...


Devices = str | Sequence[int] | None
Scheduler = str | DaskClient | None
