"""One GPU behind a typed launch."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from typing import Any, TypeVar

import numpy as np

from gpusig.backends.cuda.parameters import Parameter, parameters_of
from gpusig.errors import RunError
from gpusig.resources import KERNELS
from gpusig.structure.words import Array

BLOCK = 128
OPTIONS = ("--std=c++17",)
Result = TypeVar("Result")


@cache
def kernel_source(name: str) -> str:
    """A kernel file with its headers written in, since CuPy's cache ignores included files.

    An include that names no file is left for the host to generate.
    """

    def included(match: re.Match[str]) -> str:
        return kernel_source(match[1]) if (KERNELS / match[1]).exists() else match[0]

    return re.sub(r'^#include "(.+)"$', included, (KERNELS / name).read_text(), flags=re.MULTILINE)


class Device:
    def __init__(self, cupy: Any, number: int) -> None:
        self.cupy = cupy
        self.number = number
        self._kernels = lru_cache(maxsize=16)(self._load_kernels)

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

    def empty(self, shape: int | tuple[int, ...], dtype: Any) -> Any:
        return self.cupy.empty(shape, dtype)

    def zeros(self, shape: int | tuple[int, ...], dtype: Any) -> Any:
        return self.cupy.zeros(shape, dtype)

    def in_pieces(self, span: slice, work: Callable[[slice], Result]) -> Iterator[Result]:
        """Do a span on the device, halving it for as long as it does not fit in memory."""
        try:
            with self.current():
                result = work(span)
        except MemoryError as error:
            if span.stop - span.start <= 1:
                raise RunError(f"CUDA device {self.number} is out of memory") from error
        else:
            yield result
            return
        middle = (span.start + span.stop) // 2
        yield from self.in_pieces(slice(span.start, middle), work)
        yield from self.in_pieces(slice(middle, span.stop), work)

    def _load_kernels(self, source: str) -> dict[str, tuple[Any, list[Parameter]]]:
        module = self.cupy.RawModule(code=source, options=OPTIONS)
        names = re.findall(r"__global__ void (\w+)", source)
        return {name: (module.get_function(name), parameters_of(source, name)) for name in names}

    def launch(self, source: str, name: str, threads: int, *arguments: Any) -> None:
        """A struct's argument is a dict of its fields."""
        if threads == 0:  # CuPy would run one block
            return
        function, parameters = self._kernels(source)[name]
        try:
            typed = tuple(p.typed(value) for p, value in zip(parameters, arguments, strict=True))
        except TypeError as error:
            raise TypeError(f"in a launch of {name}, {error}") from None
        function((-(-threads // BLOCK),), (BLOCK,), typed)


_device = cache(Device)


def device_numbered(number: int) -> Device:
    """One for each GPU, so that its kernels are loaded once."""
    import cupy

    return _device(cupy, number)
