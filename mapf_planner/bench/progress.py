"""Progress on standard error: a bar on a terminal, a line now and then in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_WIDTH = 20


@contextmanager
def progress_bar(total: int) -> Iterator[Callable[[int, int, int], None]]:
    """Yield a function that takes the climbs ended, the runs made and the runs reused.

    It starts no thread, which a process that forks must not have.
    """
    live = sys.stderr.isatty()
    began = shown = time.monotonic()

    def show(ended: int, made: int, reused: int) -> None:
        nonlocal shown
        now = time.monotonic()
        if ended < total and now - shown < (0.1 if live else 15):
            return
        shown = now
        bar = ("#" * (_WIDTH * ended // total)).ljust(_WIDTH, ".")
        minutes, seconds = divmod(int(now - began), 60)
        line = (
            f"[{bar}] {ended}/{total} climbs, {made} runs, {reused} reused, {minutes}:{seconds:02}"
        )
        print(f"\r{line}" if live else line, end="" if live else "\n", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if live:
            print(file=sys.stderr)
