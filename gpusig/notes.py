"""What a user should know of an answer that was given: a reading chosen, or input not used."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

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
