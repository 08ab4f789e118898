"""One GPU behind a typed launch. CuPy itself checks neither types nor layout."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np

from gpusig.errors import RunError
from gpusig.resources import KERNELS
from gpusig.structure.words import Array

BLOCK = 128
OPTIONS = ("--std=c++17",)
_C_TYPES: dict[str, Any] = {
    "u8": np.uint8,
    "u16": np.uint16,
    "u32": np.uint32,
    "u64": np.uint64,
    "int": np.int32,
    "i64": np.int64,
}


def kernel_source(name: str, generated: dict[str, str] | None = None) -> str:
    """A kernel file with its headers written in, since CuPy's cache ignores included files."""
    headers = generated or {}
    return re.sub(
        r'^#include "(.+)"$',
        lambda match: headers.get(match[1]) or kernel_source(match[1]),
        (KERNELS / name).read_text(),
        flags=re.MULTILINE,
    )


class Device:
    def __init__(self, number: int) -> None:
        import cupy

        self.cupy = cupy
        self.number = number
        self._kernel = lru_cache(maxsize=32)(self._load_kernel)

    @contextmanager
    def current(self) -> Iterator[None]:
        """The current device is per thread, so every piece of work enters this."""
        cuda = self.cupy.cuda
        try:
            with cuda.Device(self.number):
                yield
        except (cuda.runtime.CUDARuntimeError, cuda.driver.CUDADriverError) as error:
            raise RunError(f"CUDA device {self.number} failed: {error}") from error

    def upload(self, array: Array) -> Any:
        return self.cupy.asarray(np.ascontiguousarray(array))

    def _load_kernel(self, source: str, name: str) -> tuple[Any, list[tuple[Any, bool]]]:
        (declared,) = re.findall(rf"__global__ void {name}\((.*?)\)", source, re.DOTALL)
        found = re.findall(r"(\w+)(\*?) \w+(?:,|$)", declared)
        function = self.cupy.RawModule(code=source, options=OPTIONS).get_function(name)
        return function, [(_C_TYPES[c_type], bool(pointer)) for c_type, pointer in found]

    def launch(self, source: str, name: str, threads: int, *arguments: Any) -> None:
        if threads == 0:  # CuPy would run one block
            return
        function, parameters = self._kernel(source, name)
        typed: list[Any] = []
        for (dtype, pointer), value in zip(parameters, arguments, strict=True):
            if pointer and (value.dtype != dtype or not value.flags.c_contiguous):
                raise TypeError(f"argument {len(typed)} of {name} is not contiguous {dtype}")
            typed.append(value if pointer else dtype(value))
        function((-(-threads // BLOCK),), (BLOCK,), tuple(typed))
