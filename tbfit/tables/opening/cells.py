"""One cell's text to a count."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from tbfit.tables.opening.grid import StoredFraction
from tbfit.tables.words import fold

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "#n/a", "<na>", "nan", "null", "none", "nd", "n.d.", "n/d"}
    | {"nr", "missing", "unknown", "no data", "not available", "not reported", "suppressed"}
    | {"-", "--", "---", ".", "..", "...", ":", "?", "x", "*", "**", "\\n"}
)
# Beyond this a float no longer holds every whole number, and nothing counted comes near it.
LARGEST = 1e15
# No number is this long, and the patterns below would be slow on a page of text.
LONGEST_NUMBER = 100

_MARK = r"[*†‡§¶#^]|\[\w{1,2}\]|\((?:[a-z*]|\d|provisional|preliminary)\)|\b[a-dpr]\b"
_FOOTNOTES = re.compile(rf"(?<=\d)(?:[a-dpr]|(?:\s*(?:{_MARK}))+|\s*\([\d.,]+ ?%\))$|^[*†‡]+")
_SHAPE = re.compile(r"(<=?|≤|less than|under|>=?|≥)? ?[-+]?[.,]?\d[\d.,' ]*(e[-+]?\d+)? ?%?")
_RANGE = re.compile(r"(\d) ?(?:-|to) ?(\d{1,2})")


def _grammar(decimal: str, group: str) -> re.Pattern[str]:
    # Groups of two before the last three are India's way: 25,52,257.
    whole = (
        rf"\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:[{group} ]\d\d)+[{group} ]\d{{3}}"
    )
    return re.compile(rf"([-+]?(?:{whole}))(?:[{decimal}](\d*))?(e[-+]?\d+)?")


NUMBER_PATTERNS = {"point": _grammar(".", ","), "comma": _grammar(",", ".")}


class Bounds(NamedTuple):
    """The least and the greatest count that a cell allows."""

    value: float
    upper: float


class NotACountError(Exception):
    """The message completes a sentence that begins with the cell's text."""


def bare(text: str) -> str:
    """A cell without footnote marks, or the wrapping that keeps a spreadsheet from changing it."""
    text = fold(text)
    if len(text) > LONGEST_NUMBER:
        return text
    if text.startswith(("'", '="')):
        text = text.strip("=\"'")
    return _FOOTNOTES.sub("", text).strip()


def is_missing(text: str) -> bool:
    return not text or fold(text) in MISSING


def is_number(text: str) -> bool:
    if text.isdecimal():
        return True
    text = bare(text)
    return bool(_SHAPE.fullmatch(text) or _RANGE.fullmatch(text))


def number(text: str, decimal: str) -> float | None:
    found = len(text) <= LONGEST_NUMBER and NUMBER_PATTERNS[decimal].fullmatch(text)
    if not found:
        return None
    grouped, fraction, exponent = found.groups(default="")
    whole = re.sub(r"[., ']", "", grouped)
    return float(f"{whole}.{fraction or 0}{exponent}")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that these cells show to be the decimal one, unless none does or they disagree."""
    shown = set()
    for cell in cells:
        if isinstance(cell, StoredFraction) or ("." not in cell and "," not in cell):
            continue
        text = bare(cell).rstrip("% ")
        fits = [mark for mark in NUMBER_PATTERNS if number(text, mark) is not None]
        if len(fits) == 1:
            shown.add(fits[0])
    return shown.pop() if len(shown) == 1 else None


def amount(cell: str, decimal: str = "point", whole: bool = True) -> Bounds | None:
    """What a cell says, or None if it is missing."""
    if cell.isdecimal() and (value := float(cell)) < LARGEST:
        return Bounds(value, value)
    if is_missing(cell):
        return None
    text = bare(cell)
    if (span := _RANGE.fullmatch(text)) and int(span[1]) < int(span[2]):
        return Bounds(float(span[1]), float(span[2]))
    if (limit := re.fullmatch(r"(<=|≤|<|less than|under) ?(\d{1,9})", text)) and int(limit[2]):
        inclusive = limit[1] in ("<=", "≤")
        return Bounds(0.0, float(limit[2]) if inclusive else float(limit[2]) - 1)
    if text.endswith("%"):
        raise NotACountError("is a percentage, not a count")
    found = float(cell) if isinstance(cell, StoredFraction) else number(text, decimal)
    if found is None or found >= LARGEST:
        raise NotACountError("is not a count")
    if found < 0:
        raise NotACountError("is negative, which no count can be")
    if whole and not found.is_integer():
        raise NotACountError("is not a whole number, so it may be a rate or an estimate")
    return Bounds(abs(found), abs(found))  # "-0" is plain zero
