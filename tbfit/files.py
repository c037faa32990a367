"""Writing files so that each is whole or absent, and users' text in them stays text."""

import hashlib
import json
import math
import os
import re
import unicodedata
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')  # many countries' spreadsheets split at semicolons
LONGEST_NAME_BYTES = 80
RESERVED = re.compile(r"CON|PRN|AUX|NUL|(COM|LPT)[0-9¹²³]", re.IGNORECASE)  # devices on Windows
SCRATCH = ".tbfit-{}.part"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` only if the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(SCRATCH.format(uuid.uuid4().hex))
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def cache_folder() -> Path:
    """For compiled code. It may be deleted at any time."""
    from platformdirs import user_cache_path

    return Path(os.environ.get("TBFIT_CACHE") or user_cache_path("tbfit"))


def write_bytes(path: Path, content: bytes) -> None:
    try:
        with replacing(path) as scratch, scratch.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


def write_json(path: Path, content: Any) -> None:
    write_text(path, to_json(content, indent=1) + "\n")


def to_json(content: Any, indent: int | None = None) -> str:
    """Strict JSON: NumPy's values become plain ones, and NaN and infinity become null."""
    return json.dumps(_plain(content), indent=indent, ensure_ascii=False, default=str)


def _plain(content: Any) -> Any:
    if hasattr(content, "model_dump"):
        content = content.model_dump()
    if hasattr(content, "tolist"):
        content = content.tolist()
    if isinstance(content, dict):
        return {str(key): _plain(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [_plain(value) for value in content]
    return None if isinstance(content, float) and not math.isfinite(content) else content


def as_text(cell: Any) -> Any:
    """A cell that no spreadsheet will run as a formula."""
    risky = isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA_STARTS)
    return f"'{cell}" if risky else cell


def to_csv(table: "pd.DataFrame") -> str:
    """CSV that is safe to open in a spreadsheet. Missing values are blank."""
    rows = zip(*(column.tolist() for _, column in table.items()), strict=True)
    return "".join(",".join(map(_field, row)) + "\n" for row in [tuple(table.columns), *rows])


def _field(cell: Any) -> str:
    """Not by the csv module, which can leave a carriage return unquoted."""
    if isinstance(cell, float):
        return "" if math.isnan(cell) else f"{cell:.10g}"
    text = "" if cell is None else str(as_text(cell))
    return '"' + text.replace('"', '""') + '"' if NEEDS_QUOTES.search(text) else text


def write_csv(path: Path, table: "pd.DataFrame | str") -> None:
    text = table if isinstance(table, str) else to_csv(table)
    # Excel reads UTF-8 as such only after a byte-order mark; plain ASCII needs none.
    write_bytes(path, text.encode("ascii" if text.isascii() else "utf-8-sig"))


def digest(content: Any) -> str:
    """SHA-256 of bytes, or of anything that JSON can hold."""
    if not isinstance(content, bytes):
        content = to_json(content).encode()
    return hashlib.sha256(content).hexdigest()


def file_name(text: str) -> str:
    """A folder name that is safe anywhere. Letters of every script stay; distinct texts differ."""
    name = _plain_name(text)
    if name and name == text and not RESERVED.fullmatch(name):
        return name
    return f"{name or 'region'}-{digest(text)[:6]}"


def is_folder_name(text: str) -> bool:
    """Whether `text` can name a folder on this system as it stands."""
    return bool(text) and text == (file_name(text) if os.name == "nt" else _plain_name(text))


def _plain_name(text: str) -> str:
    name = re.sub(r"[^\w]+", "-", unicodedata.normalize("NFC", text)).strip("-")
    return name.encode()[:LONGEST_NAME_BYTES].decode(errors="ignore")
