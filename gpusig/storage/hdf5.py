"""Writing HDF5 so that a full disk or Ctrl-C is an ordinary error."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import h5py

FILTERS = {"shuffle": True, "compression": "gzip", "compression_opts": 1}


class Guard:
    """Stands between HDF5 and the file. The library cannot close a file once a write has failed,
    and may then crash the process; so failures wait here until `check` is called."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._syncing = threading.Thread()
        self.failure: BaseException | None = None

    def __getattr__(self, name: str) -> Callable[..., Any]:
        operation = getattr(self._file, name)

        def guarded(*arguments: Any) -> Any:
            if not isinstance(self.failure, OSError):
                try:
                    return operation(*arguments)
                except OSError as error:
                    self.failure = error
            return 0

        setattr(self, name, guarded)
        return guarded

    def sync_in_background(self) -> None:
        """So that the last sync, for which the user waits, has little left to write."""
        if not self._syncing.is_alive():
            self._syncing = threading.Thread(target=self._sync)
            self._syncing.start()

    def _sync(self) -> None:
        try:
            os.fsync(self._file.fileno())
        except OSError as error:
            self.failure = error

    def wait_for_sync(self) -> None:
        if self._syncing.is_alive():
            self._syncing.join()

    def check(self) -> None:
        if self.failure is not None:
            raise self.failure

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Around every call into HDF5: holds interrupts back, then raises what went wrong."""

        def hold(*_: object) -> None:
            self.failure = self.failure or KeyboardInterrupt()

        on_main = threading.current_thread() is threading.main_thread()
        held = [
            number
            for number in (signal.SIGINT, signal.SIGTERM)
            if on_main and signal.getsignal(number) is signal.default_int_handler
        ]
        for number in held:
            signal.signal(number, hold)
        try:
            yield
        finally:
            for number in held:
                signal.signal(number, signal.default_int_handler)
            self.check()


@contextmanager
def new_hdf5(file: BinaryIO) -> Iterator[tuple[Any, Guard]]:
    guard, root = Guard(file), None
    try:
        with guard.writing():
            # The 1.8 layout has checksums on its headers, and every reader in use opens it.
            root = h5py.File(guard, "w", libver=("v108", "v108"))
        yield root, guard
    finally:
        if root is not None:
            with guard.writing():
                guard.wait_for_sync()
                root.close()
