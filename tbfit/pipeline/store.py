"""A folder of results: changed by one process at a time, all at once, and with its past kept."""

import datetime as dt
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from tbfit.errors import InputError
from tbfit.files import SCRATCH, write_bytes

RESULTS = Path("results")
STAGE, HISTORY = ".stage", "history"
COUNTS, OPTIMA, POSTERIOR = "counts.csv", "least_squares.json", "posterior.nc"
SUMMARY, COMPARISON = "summary.json", "comparison.json"
FORECAST, DRAWS = "forecast.csv", "draws.npz"
KEPT = (POSTERIOR, FORECAST, "report.html", SUMMARY)
LINKED = (".nc", ".html")  # large, and never edited in place, so the history can share them


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system frees this lock when its holder dies, so a killed job leaves none behind."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        print(f"Waiting for another run that is at work in {folder}", file=sys.stderr, flush=True)
        lock.acquire()
    try:
        for leftover in folder.glob(SCRATCH.format("*")):
            leftover.unlink()
        yield
    finally:
        lock.release()


def refuse_foreign(folder: Path) -> None:
    """A fit replaces whole folders, so it must not be pointed at someone's own files."""
    if any((path / POSTERIOR).is_file() for path in [folder, *earlier(folder)]):
        return
    for name in (*KEPT, "tables", "figures"):
        if (folder / name).exists():
            cause = "this is not from an earlier fit, and the results would replace it"
            raise InputError(str(folder / name), cause, "Choose a new folder for the results.")


@contextmanager
def staged(folder: Path, last: str) -> Iterator[Path]:
    """Yield a scratch folder whose entries replace those of `folder` once all are written.

    The old file `last` goes first and the new one comes last: while it is there, the set is whole.
    """
    stage = folder / STAGE
    shutil.rmtree(stage, ignore_errors=True)
    stage.mkdir()
    try:
        yield stage
        (folder / last).unlink(missing_ok=True)
        for entry in sorted(stage.iterdir(), key=lambda entry: entry.name == last):
            if entry.is_dir():
                shutil.rmtree(folder / entry.name, ignore_errors=True)
            entry.replace(folder / entry.name)
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def earlier(folder: Path) -> list[Path]:
    """The folder's kept results, newest first."""
    entries = [p for p in folder.glob(f"{HISTORY}/*-*/") if p.name.split("-")[0].isdecimal()]
    return sorted(entries, key=lambda path: int(path.name.split("-")[0]), reverse=True)


def keep(folder: Path, files: Iterable[Path], key: str) -> None:
    """Add `files` to the folder's history, unless its newest entry has the same key."""
    entries = earlier(folder)
    if entries and entries[0].name.endswith(key):
        return
    scratch = folder / HISTORY / STAGE
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir(parents=True)
    for file in files:
        (share if file.suffix in LINKED else _copy)(file, scratch / file.name)
    number = int(entries[0].name.split("-")[0]) + 1 if entries else 1
    scratch.rename(folder / HISTORY / f"{number:04}-{dt.date.today()}-{key}")


def share(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:  # as on a memory stick
        _copy(source, target)


def _copy(source: Path, target: Path) -> None:
    write_bytes(target, source.read_bytes())
