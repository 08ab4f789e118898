"""A bar on a terminal, or a line now and then in a log. Quick work shows neither."""

import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from typing import Any

_FIRST_SECONDS = {"bar": 0.7, "log": 1.2}
_NEXT_SECONDS = {"bar": 0.1, "log": 5.0}
_RATE_SECONDS, _FORECAST_SECONDS = 4, 0.5


class Meter:
    def __init__(self, unit: str, start: float) -> None:
        self._unit, self._start = unit, start
        self._recent: deque[tuple[float, int]] = deque()  # set-up and resumed work soon drop out
        self._lock = threading.Lock()
        self.done = self.total = 0

    def record(self, now: float, done: int, total: int) -> None:
        with self._lock:
            if done < self.done:  # a new stage
                self._recent.clear()
            self._recent.append((now, done))
            while len(self._recent) > 2 and now - self._recent[1][0] > _RATE_SECONDS:
                self._recent.popleft()
            self.done, self.total = done, total

    @property
    def can_forecast(self) -> bool:
        with self._lock:
            seconds = self._recent[-1][0] - self._recent[0][0] if self._recent else 0
            return seconds > _FORECAST_SECONDS and self._recent[0][1] < self.done < self.total

    def text(self, now: float) -> str:
        with self._lock:
            if not self._recent or self.done == self.total:
                return f"{now - self._start:.0f} s so far"
            (then, before), done = self._recent[0], self.done
        per_second = (done - before) / max(now - then, 1e-9)
        parts = [f"{done:,} {self._unit}"]
        if per_second > 0:
            parts.append(f"{per_second:,.0f} a second")
        if per_second > 0 and done < self.total:
            parts.append(f"{timedelta(seconds=round((self.total - done) / per_second))} left")
        return ", ".join(parts)


def _rich_bar(what: str) -> Any:
    from rich import progress
    from rich.console import Console

    columns = what, progress.BarColumn(None), progress.TaskProgressColumn(), "{task.fields[rate]}"
    console = Console(stderr=True)
    bar = progress.Progress(*columns, console=console, transient=True, redirect_stdout=False)
    bar.add_task(what, total=None, rate="")
    return bar


def _has_ended(ended: threading.Event, meter: Meter, style: str, has_forecast: bool) -> bool:
    """Waits until the next line is due. The first forecast is due as soon as there is one."""
    for _ in range(round(_NEXT_SECONDS[style] / _NEXT_SECONDS["bar"])):
        if ended.wait(_NEXT_SECONDS["bar"]):
            return True
        if not has_forecast and meter.can_forecast:
            break
    return False


def _show(what: str, meter: Meter, ended: threading.Event) -> None:
    """On a thread of its own, so that work which reports nothing is still seen to go on."""
    style = "bar" if sys.stderr.isatty() else "log"
    if ended.wait(_FIRST_SECONDS[style]):
        return
    with ExitStack() as stack:
        bar = stack.enter_context(_rich_bar(what)) if style == "bar" else None
        while True:
            done, total, text = meter.done, meter.total, meter.text(time.monotonic())
            if bar:
                bar.update(0, completed=done, total=total if done < total else None, rate=text)
            else:
                share = f"{done / total:.0%}, " if done < total else ""
                print(f"{what}: {share}{text}", file=sys.stderr, flush=True)
            if _has_ended(ended, meter, style, has_forecast=text.endswith("left")):
                return


@contextmanager
def progress_bar(what: str, unit: str) -> Iterator[Callable[[int, int], None]]:
    meter, ended = Meter(unit, time.monotonic()), threading.Event()
    thread = threading.Thread(target=_show, args=(what, meter, ended), daemon=True)
    thread.start()
    try:
        yield lambda done, total: meter.record(time.monotonic(), done, total)
    finally:
        ended.set()
        thread.join()
