"""Sharing a panel's work among processes. Results do not depend on how many there are."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from tbfit.inference.fitting import one_thread
from tbfit.inference.pooling.panel import Panel

# (work, the further arguments of each task) -> each work(panel, *arguments), in order
Spread = Callable[[Callable[..., Any], Sequence[tuple[Any, ...]]], list[Any]]
_held: list[Panel] = []  # in a worker: its panel, which is compiled once


def _hold(panel: Panel) -> None:
    _held.append(panel)


@one_thread
def _work(work: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    return work(_held[-1], *arguments)


@contextmanager
def workers(panel: Panel, threads: int) -> Iterator[Spread]:
    if (count := min(threads, os.cpu_count() or 1)) == 1:
        yield lambda work, tasks: [work(panel, *arguments) for arguments in tasks]
        return
    with ProcessPoolExecutor(count, initializer=_hold, initargs=(panel,)) as pool:
        yield lambda work, tasks: list(pool.map(_work, [work] * len(tasks), tasks))
