"""What a user should know of an answer that was given: a reading chosen, or input not used."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


def note(message: str) -> None:
    if (held := _held.get()) is None:
        logging.getLogger("gpusig").warning("note: %s", message)
    else:
        held.append(message)


@contextmanager
def collected() -> Iterator[list[str]]:
    """Hold notes back, so that a batch can give each its line."""
    held: list[str] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


@cache
def announce(message: str) -> None:
    """Say why there is a wait, once in a process."""
    logging.getLogger("gpusig").warning("%s", message)


@contextmanager
def announced_if_slow(message: str, seconds: float = 0.25) -> Iterator[None]:
    timer = threading.Timer(seconds, announce, [message])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
