"""The few CuPy calls that the host code makes, stricter than CuPy.

Device arrays are not NumPy arrays, belong to one device, and start as garbage. Each launch is
checked against the compiler's account of the kernel's parameters, and for writes out of bounds.
"""

import ctypes
import re
import subprocess
import tempfile
import threading
import weakref
from collections import Counter
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np

SHIM = Path(__file__).with_name("shim.h")
FENCE = 256
_one_launch = threading.Lock()  # the shim's fibers are global


@cache
def compiled(code):
    kernels = re.findall(r"__global__ void (\w+)", code)
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(folder, "kernels.cpp"), Path(folder, "kernels.so")
        source.write_text(code + "".join(f"\nEMULATE({name})" for name in kernels))
        flags = ["-std=c++17", "-O1", "-shared", "-fPIC", "-U_FORTIFY_SOURCE", "-include", SHIM]
        subprocess.run(["g++", *flags, source, "-o", library], check=True)
        return ctypes.CDLL(str(library))


class DeviceArray:
    def __init__(self, device, shape, dtype):
        self.device, self.dtype, self.size = device, np.dtype(dtype), int(np.prod(shape))
        self.flags = SimpleNamespace(c_contiguous=True)
        self._memory = np.full(self.size * self.dtype.itemsize + 2 * FENCE, 0xA5, np.uint8)
        self._values = self._memory[FENCE:-FENCE].view(dtype).reshape(shape)

    def get(self):
        return self._values.copy()

    def __array__(self, *_, **__):
        raise TypeError("a device array was used as a NumPy array")


class CudaError(RuntimeError):
    pass


class StandIn:
    def __init__(self, devices=1, memory=1 << 32, backwards=False):
        self.memory, self.backwards = memory, backwards
        self.used, self.launches, self.uploaded = Counter(), Counter(), Counter()
        self.refusals = 0
        self._thread = threading.local()
        self.cuda = SimpleNamespace(
            Device=self._device,
            runtime=SimpleNamespace(getDeviceCount=lambda: devices, CUDARuntimeError=CudaError),
            driver=SimpleNamespace(CUDADriverError=CudaError),
        )

    @contextmanager
    def _device(self, number):
        if number >= self.cuda.runtime.getDeviceCount():
            raise CudaError("invalid device ordinal")
        self._thread.device = number
        try:
            yield
        finally:
            del self._thread.device

    def empty(self, shape, dtype):
        device, size = self._thread.device, int(np.prod(shape)) * np.dtype(dtype).itemsize
        if self.used[device] + size > self.memory:
            self.refusals += 1
            raise MemoryError
        array = DeviceArray(device, shape, dtype)
        self.used[device] += size
        weakref.finalize(array, self.used.subtract, {device: size})
        return array

    def zeros(self, shape, dtype):
        array = self.empty(shape, dtype)
        array._values[...] = 0
        return array

    def asarray(self, values):
        array = self.empty(values.shape, values.dtype)
        array._values[...] = values
        self.uploaded[array.device] += values.nbytes
        return array

    def cumsum(self, array, dtype):
        sums = self.empty(array.size, dtype)
        sums._values[...] = array._values.cumsum()
        return sums

    def RawModule(self, *, code, options):
        library = compiled(code)
        device = self._thread.device
        return SimpleNamespace(get_function=lambda name: self._kernel(library, name, device))

    def _kernel(self, library, name, device):
        describe = getattr(library, f"describe_{name}")
        describe.restype = ctypes.c_char_p
        parameters = re.findall(r"(.)(..)", describe().decode())

        def launch(grid, block, arguments):
            assert self._thread.device == device
            assert 0 < grid[0] < 2**31 and 0 < block[0] <= 1024 and block[0] % 32 == 0
            cells = []
            for (pointer, dtype), value in zip(parameters, arguments, strict=True):
                assert isinstance(value, DeviceArray if pointer == "*" else np.generic)
                assert value.dtype == dtype, f"{name} wants {dtype}, not {value.dtype}"
                assert pointer != "*" or value.device == device
                cells.append(
                    np.array(value._memory.ctypes.data + FENCE if pointer == "*" else value)
                )
            addresses = (ctypes.c_void_p * len(cells))(*(cell.ctypes.data for cell in cells))
            with _one_launch:
                run = getattr(library, f"launch_{name}")
                assert run(grid[0], block[0], self.backwards, addresses) == 0, "a warp diverged"
                self.launches[device, name] += 1
            for value in arguments:
                if isinstance(value, DeviceArray):
                    assert (value._memory[:FENCE] == 0xA5).all(), f"{name} wrote out of bounds"
                    assert (value._memory[-FENCE:] == 0xA5).all(), f"{name} wrote out of bounds"

        return launch
