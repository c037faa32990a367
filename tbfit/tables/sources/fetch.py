"""Downloading WHO's files, so that a file on disk is only ever replaced by a sound one."""

import http.client
import sys
import time
import urllib.error
import urllib.request
from collections.abc import Iterator
from pathlib import Path

from tbfit import __version__
from tbfit.errors import InputError
from tbfit.files import write_bytes
from tbfit.tables.opening.delimited import read_text
from tbfit.tables.opening.grid import MOST_BYTES
from tbfit.tables.options import Wanted
from tbfit.tables.sources import who

# WHO's name for each download, and a measure that it must hold.
DOWNLOADS = {"notifications": "cases", "estimates": "population", "outcomes": "cohort"}
FIRST_PAUSE_SECONDS = 1.0
LONGEST_PAUSE_SECONDS = 30.0
# Refusals that may pass; any other below 500 will be the same next time.
PASSING_STATUSES = (408, 429)
CHUNK_BYTES = 1 << 16


class UnsoundError(Exception):
    """What came is not the whole of the file that was asked for."""


def fetch_who(folder: Path, base_url: str, timeout: float, retries: int) -> Iterator[Path]:
    """Save each download in turn, and yield its path."""
    if not base_url.startswith(("https://", "http://")):
        raise InputError("--base-url", f'"{base_url}" is no web address', "Begin it with https://.")
    separator = "&" if "?" in base_url else "?"
    for name, measure in DOWNLOADS.items():
        url = f"{base_url}{separator}ds={name}"
        path = folder / f"{name}.csv"
        for attempt in range(retries + 1):
            try:
                content = _download(url, timeout)
                _check(content, measure, path)
                break
            except (OSError, ValueError, http.client.HTTPException, UnsoundError) as error:
                if attempt == retries or _is_lasting(error):
                    fix = f"{path} is unchanged. Try later, or save the file from a browser."
                    raise InputError(url, f"the download failed ({error})", fix) from None
                print(f"{url}: {error}. Trying again.", file=sys.stderr)
                time.sleep(min(FIRST_PAUSE_SECONDS * 2**attempt, LONGEST_PAUSE_SECONDS))
        write_bytes(path, content)
        yield path


def _is_lasting(error: Exception) -> bool:
    """Whether the server has refused in a way that another attempt would not change."""
    if not isinstance(error, urllib.error.HTTPError):
        return False
    return error.code < 500 and error.code not in PASSING_STATUSES


def _download(url: str, timeout: float) -> bytes:
    request = urllib.request.Request(url, headers={"User-Agent": f"tbfit/{__version__}"})
    # The socket's time-out alone would let a server that drips bytes go on for ever.
    deadline = time.monotonic() + timeout
    content = bytearray()
    with urllib.request.urlopen(request, timeout=timeout) as response:
        while chunk := response.read1(CHUNK_BYTES):
            content += chunk
            if time.monotonic() > deadline:
                raise TimeoutError("timed out")
            if len(content) > MOST_BYTES:
                raise UnsoundError("it is far too large")
        if len(content) < int(response.headers.get("Content-Length", 0)):
            raise UnsoundError("it broke off")
    return bytes(content)


def _check(content: bytes, measure: str, path: Path) -> None:
    if not content.endswith((b"\n", b"\r")):
        raise UnsoundError("it is not a whole table")
    try:
        countries = _countries(content, measure)
    except InputError as error:
        raise UnsoundError(error.cause) from None
    if not countries:
        raise UnsoundError(f"it holds no {measure}")
    # A download that stops at the end of a line shows only by what it lacks.
    try:
        before = _countries(path.read_bytes(), measure)
    except (OSError, InputError, UnsoundError):
        return
    last = next(reversed(before), None)
    if last and countries.get(last, 0) < before[last]:
        raise UnsoundError(f"it ends sooner than {path}; delete that file to accept it")


def _countries(content: bytes, measure: str) -> dict[str, int]:
    """The latest year in which each country has this measure, in the order of the file."""
    grid = read_text(content, "download", None)
    if (top := who.header_row(grid)) is None:
        raise UnsoundError("it is not one of WHO's tables")
    latest = {}
    for region in who.read(grid, top, Wanted(), joined=True).regions:
        if years := [e.period.start.year for e in region.load().entries if e.measure == measure]:
            latest[region.code or region.name] = max(years)
    return latest
