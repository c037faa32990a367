"""Showing that long work goes on."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

EVERY = 5.0  # seconds between lines where they cannot overwrite one another


@contextmanager
def progress(label: str) -> Iterator[Callable[[str], None]]:
    """Yield a function that shows how far the work has come. Its last words always stay."""
    shown, pending = 0.0, ""
    live = None
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        live = Console(stderr=True).status("")
        live.start()

    def show(text: str) -> None:
        nonlocal shown, pending
        pending = f"{label}: {text}"
        if live:
            live.update(Text(pending))
        elif time.monotonic() - shown > EVERY:
            print(pending, file=sys.stderr, flush=True)
            shown, pending = time.monotonic(), ""

    try:
        yield show
    finally:
        if live:
            live.stop()
        if pending:
            print(pending, file=sys.stderr, flush=True)
