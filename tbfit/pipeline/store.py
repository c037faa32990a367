"""A folder of results: changed by one process at a time, all at once, and with its past kept."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

STAGE, HISTORY = ".stage", "history"
LINKED = (".nc", ".html")  # large, and never edited in place, so the history can share them


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system frees this lock when its holder dies, so a killed job leaves none behind."""
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / ".lock"):
        for leftover in folder.glob(".*.part"):
            leftover.unlink()
        yield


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
    entries = [path for path in folder.glob(f"{HISTORY}/*-*") if path.name.split("-")[0].isdigit()]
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
        (share if file.suffix in LINKED else shutil.copyfile)(file, scratch / file.name)
    number = int(entries[0].name.split("-")[0]) + 1 if entries else 1
    scratch.rename(folder / HISTORY / f"{number:04}-{key}")


def share(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:  # as on a memory stick
        shutil.copyfile(source, target)
