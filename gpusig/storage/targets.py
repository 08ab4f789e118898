"""A new file is written beside its target, and takes its place only when complete."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from gpusig.errors import InputError, RunError

PARTIAL = ".gpusig-partial"


def _exists(path: Path) -> InputError:
    return InputError(f"{path} already exists; --force (or force=True) replaces it")


def checked_target(path: str | os.PathLike[str], force: bool) -> Path:
    target = Path(path)
    try:
        if target.is_symlink():
            target = target.resolve()
        if target.exists() and not target.is_file():
            raise InputError(
                f"{target} is {'a folder' if target.is_dir() else 'not a regular file'}"
            )
        if target.exists() and not force:
            raise _exists(target)
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {target.parent}")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    return target


def open_beside(target: Path, suffix: str, flags: int) -> tuple[Path, BinaryIO]:
    path = target.with_name(target.name + suffix)
    try:
        descriptor = os.open(
            path, os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0) | flags, 0o666
        )
    except OSError as error:
        raise InputError(f"cannot write {target} in {target.parent}: {error.strerror}") from None
    return path, open(descriptor, "r+b")


def close_quietly(file: BinaryIO) -> None:
    """After a failure, when flushing to a full disk would only fail again."""
    with suppress(OSError):
        file.close()


def _publish(partial: Path, target: Path, force: bool) -> None:
    if not force:
        try:
            return os.link(partial, target)  # unlike a rename, this never replaces
        except OSError:
            if target.exists():
                raise _exists(target) from None
    os.replace(partial, target)


@contextmanager
def new_file(path: str | os.PathLike[str], force: bool, locked: bool = False) -> Iterator[BinaryIO]:
    """A caller that has `locked` the target reuses one name, and so clears what a crash left."""
    target = checked_target(path, force)
    if locked:
        target.with_name(target.name + PARTIAL).unlink(missing_ok=True)
    suffix = PARTIAL if locked else f".{os.urandom(4).hex()}{PARTIAL}"
    partial, file = open_beside(target, suffix, os.O_EXCL)
    try:
        yield file
        file.flush()
        os.fsync(file.fileno())
        file.close()
        _publish(partial, target, force)
    except OSError as error:
        raise RunError(f"could not write {target}: {error.strerror or error}") from error
    finally:
        close_quietly(file)
        partial.unlink(missing_ok=True)
