"""Bytes to text."""

import codecs
import re

from tbfit.errors import InputError
from tbfit.tables.options import option

SAVE_AS_UTF8 = 'Save it from your spreadsheet as "CSV UTF-8" or xlsx'
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What Windows, the Macintosh and DOS save Western languages in, likeliest first.
WESTERN = ("cp1252", "mac_roman", "cp850")
WESTERN_SIGNS = frozenset("áàâãäåæçéèêëíìîïñóòôõöøúùûüßœÁÀÂÃÄÇÉÈÊÍÎÑÓÔÕÖÚÜºª°–—‘’“”†‡§…±\xa0")
OTHERS = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp1258", "cp874"]
OTHERS += ["cp866", "koi8_r", "gb18030", "big5", "cp932", "cp949"]
# Enough to tell encodings apart, and small enough that guessing takes no time.
SAMPLE_BYTES = 20_000


def decode(content: bytes, place: str, encoding: str | None) -> tuple[str, str]:
    """The text, and the name of its encoding if that had to be guessed."""
    marked = next((name for mark, name in BYTE_ORDER_MARKS if content.startswith(mark)), None)
    stated = marked or encoding or _unmarked_utf16(content)
    try:
        text, guess = content.decode(stated or "utf-8"), ""
    except UnicodeError as error:
        if stated:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            fix = f"{SAVE_AS_UTF8}, or give the right {option(encoding='NAME')}."
            raise InputError(f"{place}, row {line}", f"this is not {stated} text", fix) from None
        text, guess = _unstated(content)
    # DOS ends a file with Ctrl-Z, and some exports pad it with zeros.
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        cause = "there is a zero byte, so this is not a table in text, or it is damaged"
        raise InputError(f"{place}, row {line}", cause, f"{SAVE_AS_UTF8}.")
    return text, guess


def _unstated(content: bytes) -> tuple[str, str]:
    """A file that is not valid UTF-8 may still be that, with something pasted in from Windows."""
    text = content.decode(errors="surrogateescape")
    stray_bytes = len(re.findall("[\udc80-\udcff]", text))
    not_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    valid_characters = not_ascii - stray_bytes
    if valid_characters >= stray_bytes:
        as_western = {0xDC00 + b: bytes([b]).decode(WESTERN[0], "replace") for b in range(128, 256)}
        return text.translate(as_western), f"utf-8 with some {WESTERN[0]}"
    guess = _code_page(content)
    return content.decode(guess, errors="replace"), guess


def _unmarked_utf16(content: bytes) -> str | None:
    """Digits and separators leave a zero in every other byte of UTF-16."""
    sample = content[:SAMPLE_BYTES]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) <= max(len(sample) / 8, 4 * min(even, odd)):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _code_page(content: bytes) -> str:
    """Statistical guessers misjudge a few accents among digits, so Western pages go first."""
    lines = (line for line in content.splitlines() if not line.isascii())
    sample = b"\n".join(dict.fromkeys(lines))[:SAMPLE_BYTES]
    foreign_words = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample)))
    if 2 * foreign_words < len(re.findall(rb"[\x80-\xff]", sample)):
        for name in WESTERN:
            text = sample.decode(name, errors="replace")
            inside_word = re.search(r"[a-z][À-Þ†‡–—…‘“][a-z]", text)
            if not inside_word and all(c.isascii() or c in WESTERN_SIGNS for c in text):
                return name
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=[WESTERN[0], *OTHERS]).best()
    return best.encoding if best else WESTERN[0]
