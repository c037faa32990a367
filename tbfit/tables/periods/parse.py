"""What one label says about time. `resolve.py` turns that into days, given the whole table."""

import re
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from tbfit.tables import words as w
from tbfit.tables.opening.cells import bare
from tbfit.tables.sources import dhis2

WEEK = 0  # as the length in months of a part of the year


class WrittenDate(NamedTuple):
    """A date as written. Unless `settled`, its day and month may be the other way round."""

    year: int
    month: int
    day: int
    settled: bool = True


class TimeLabel(NamedTuple):
    """The parts of a period. A row may give some of them and a column the others."""

    years: tuple[int, ...] = ()
    # The 12 of 2011-12, which is December or the next year.
    suffix: int = 0
    months: tuple[int, ...] = ()
    # Which month names were used: "gregorian", "ethiopian", "oromo", or "" for numbers.
    names: str = ""
    # A numbered part of the year: (months in it, number), with WEEK in place of a week's months.
    # A week may add its first weekday, from 0 for Monday, and how many weeks it stands for.
    part: tuple[int, ...] = ()
    days: tuple[WrittenDate, ...] = ()
    # The first month of the year, where the label itself gives it.
    starts: int = 0
    calendar: str = ""
    fiscal: bool = False
    # Whether DHIS2 wrote it, whose Ethiopian years begin in Meskerem.
    coded: bool = False

    @property
    def has_year(self) -> bool:
        return bool(self.years or self.days)

    @property
    def within_year(self) -> bool:
        return bool(self.months or self.part or self.days)

    @property
    def is_week(self) -> bool:
        return bool(self.part) and self.part[0] == WEEK

    @property
    def is_time(self) -> bool:
        return self.has_year or self.within_year

    def joined(self, other: "TimeLabel") -> "TimeLabel":
        """This, with what it lacks taken from `other`. A month says more than its quarter."""
        both = TimeLabel(*(mine or theirs for mine, theirs in zip(self, other, strict=True)))  # type: ignore[arg-type]
        return both._replace(part=()) if both.months else both


NO_TIME = TimeLabel()
# The suffix of a label such as 2016/17 or 2011-2012, which cannot be a month.
NEXT_YEAR = 100
# Two-digit years below this are of this century.
CENTURY_PIVOT = 50
# Longer text is prose, in which a year or "may" is not a period.
LONGEST_LABEL = 500
FILLERS = w.TIME | w.vocabulary("to through till de a of x calendar fiscal financial provisional")
ORDINALS = {"first": 1, "second": 2, "third": 3, "fourth": 4, "i": 1, "ii": 2, "iii": 3, "iv": 4}
PARTS = {3: w.QUARTER | {"t"}, 6: w.HALF | {"h", "s"}, WEEK: w.WEEK | {"w"}}
UNITS = {"month": w.MONTH, "quarter": w.QUARTER, "half": w.HALF, "week": w.WEEK}
DATE_HEADER = w.DATE | w.MONTH | w.PERIOD | w.START | w.END | {"of", "report", "reporting"}
SPREADSHEET_EPOCH = date(1899, 12, 30)
NAMED_MONTHS = {"gregorian": w.MONTHS, "ethiopian": w.ETHIOPIAN_MONTHS, "oromo": w.OROMO_MONTHS}

_YEAR = r"(?<!\d)((?:18|19|20)\d\d)(?!\d)"
_CLOCK = r"(?:[t ]\d\d?:\d\d[\d:.]*(?: ?[ap]m)?(?:z|[-+][\d:]+)?)?"
_NAME = f"({'|'.join(sorted(w.MONTHS, key=len, reverse=True))})"
_DATES = [
    (re.compile(rf"(?<![^\W_]){pattern}(?!\d){_CLOCK}"), order)
    for pattern, order in (
        (rf"{_YEAR}[-/.](\d\d?)[-/.](\d\d?)", "ymd"),
        (r"((?:19|20)\d\d)([01]\d)([0-3]\d)", "ymd"),
        (r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)", "??y"),
        (rf"(\d\d?)(?:st|nd|rd|th)?[-./ ]*{_NAME}[-/., ]*(\d{{4}}|\d\d)", "dmy"),
        (rf"{_NAME}\.? (\d\d?)(?:st|nd|rd|th)?,? (\d{{4}})", "mdy"),
    )
]
_ETHIOPIAN = re.compile(
    r"(?<![a-z])(e\.? ?f\.? ?y|e\.? ?c|a\.?l\.?i(?=\.)|ethiopian (?:fiscal|calendar|year|budget))"
    r"(?![a-z])\.?|ዓ[./ ]?ም\b|በጀት"
)
_GREGORIAN = re.compile(r"(?<![a-z])(g\.? ?c|gregorian)(?![a-z])\.?|እ\.?ኤ\.?አ")
_FISCAL = re.compile(r"(?<![a-z])(e?\.?f\.? ?y|fiscal|financial|budget)(?![a-z])|በጀት")


def calendar_marks(text: str) -> TimeLabel:
    """The calendar and the kind of year that a text mentions."""
    text = w.fold(text)
    calendar = "ethiopian" if _ETHIOPIAN.search(text) else ""
    calendar = calendar or ("gregorian" if _GREGORIAN.search(text) else "")
    return TimeLabel(calendar=calendar, fiscal=bool(_FISCAL.search(text)))


def read_time(text: str) -> TimeLabel:
    """The time that a label gives, if it gives nothing else."""
    when, rest = split_time(text)
    return NO_TIME if rest else when


@lru_cache(maxsize=1 << 16)
def cell_time(header: str, cell: str) -> TimeLabel:
    """The time in a cell, whose header may say that 3 is a month or that 2006 is Ethiopian."""
    said = set(w.words(header))
    text = w.fold(cell).removesuffix(".0")
    unit = next((unit for unit, names in UNITS.items() if said & names), None)
    if unit and (re.fullmatch(r"\d\d?(st|nd|rd|th)?", text) or text in ORDINALS):
        when = read_time(f"{unit} {text}")
    elif said and said <= DATE_HEADER and re.fullmatch(r"[2-5]\d{4}", text):
        # A date that has lost its format shows as a number of days.
        day = SPREADSHEET_EPOCH + timedelta(days=int(text))
        when = TimeLabel(days=(WrittenDate(day.year, day.month, day.day),))
    elif unit == "month" and text in w.SHORT_ETHIOPIAN:
        when = read_time(w.SHORT_ETHIOPIAN[text])
    else:
        when = read_time(cell)
        when = when if when.is_time else read_time(without_remark(cell)[0])
    return when.joined(calendar_marks(header)) if when.is_time else NO_TIME


def without_remark(label: str) -> tuple[str, str]:
    """A label such as "2020 (lockdown year)" as its period and its remark, if it has one."""
    found = re.fullmatch(r"(.*\d\S*)\s*[(\[]([^()\[\]]{3,100})[)\]]\s*", label[:LONGEST_LABEL])
    if found and read_time(found[1]).has_year and not read_time(label).is_time:
        period, remark = found.groups()
        if not split_time(remark)[0].is_time:
            return period, remark
    return label, ""


def same_time(first: str, second: str) -> bool:
    """Whether a spreadsheet could have turned one into the other, as Jan-15 into 01/01/2015."""

    def readings(when: TimeLabel) -> set[tuple[int, ...]]:
        if len(when.days) == 1:
            year, month, day, settled = when.days[0]
            return {(year, month, day)} | (set() if settled else {(year, day, month)})
        months = when.months or (when.suffix,)
        return {(*when.years, *months, 1)} if when.years and months[0] else set()

    return bool(readings(read_time(first)) & readings(read_time(second)))


@lru_cache(maxsize=1 << 16)
def split_time(label: str) -> tuple[TimeLabel, tuple[str, ...]]:
    """The time in a label such as "TB cases, Q1 2019", and its other words."""
    if len(label) > LONGEST_LABEL:
        return calendar_marks(label), tuple(w.words(label))
    if code := dhis2.period_code(label.strip()):
        return TimeLabel(**code), ()
    text = bare(label)
    if text != "mes" and all(x in w.SHORT_ETHIOPIAN or x.isdecimal() for x in w.words(text)):
        text = re.sub("[a-z]+", lambda name: w.SHORT_ETHIOPIAN.get(name[0], name[0]), text)
    # A year that has been formatted as a number, such as 2,016 or 2016.0.
    if found := re.fullmatch(r"(1(?=\D?[89])|2(?=\D?0))[,. ']?(\d{3})(?:[.,]0+)?", text):
        return TimeLabel(years=(int(found[1] + found[2]),)), ()
    if calendar_marks(text).calendar:
        # In "EFY 2006 (2013/14)" the brackets only say the same in the other calendar.
        text = re.sub(rf"({_YEAR}[^(]*)\([^)]*{_YEAR}[^)]*\)", r"\1", text)
    when = calendar_marks(text)
    text = _GREGORIAN.sub(" ", _ETHIOPIAN.sub(" ", text))
    days, text = _take_days(_spell_out(text))
    when, text = _take_numbered_month(when._replace(days=days), text)
    when, rest = _take_words(when, w.words(text))
    if not when.is_time:
        return when, tuple(w.words(label))
    if FILLERS.issuperset(rest):
        return when, ()
    return when, tuple(word for word in rest if word not in w.TIME)


def _spell_out(text: str) -> str:
    """Both ends of a part-year, as in "2024 (up to June)" or "2024 (Jan 1 - Jun 30)"."""
    until = r"(?:up ?to|till|until|through|to|as (?:on|of|at))"
    if found := re.search(rf"(?<![-/]){_YEAR}\W+{until} (?=({_NAME}\W*$)|.*\d)", text):
        before, after = text[: found.start()], text[found.end() :]
        if found[2] and not before.strip():
            return f"{found[1]} january {after}"
        if [day.year for day in _take_days(after)[0]] == [int(found[1])] and "(" in found[0]:
            return f"{before} {found[1]}-01-01 {after}"
    day = rf"(\d\d? {_NAME}|{_NAME} \d\d?)"
    if found := re.search(rf"(?<!\w){day} ?(?:-|to) ?{day},? {_YEAR}", text):
        first_month = w.MONTHS.get(found[2] or found[3], 0)
        last_month = w.MONTHS.get(found[5] or found[6], 0)
        last_year = int(found[7])
        first_year = last_year - 1 if first_month > last_month else last_year
        span = f"{found[1]} {first_year} to {found[4]} {last_year}"
        return f"{text[: found.start()]} {span}{text[found.end() :]}"
    if found := re.search(rf"{_YEAR}\W+{day} ?(?:-|to) ?{day}\W*$", text):
        return f"{text[: found.start()]} {found[2]} {found[1]} to {found[5]} {found[1]}"
    return text


def _full_year(digits: str) -> int:
    year = int(digits)
    return year if year >= 100 else year + (2000 if year < CENTURY_PIVOT else 1900)


def _take_days(text: str) -> tuple[tuple[WrittenDate, ...], str]:
    days = []
    for pattern, order in _DATES:
        for found in pattern.finditer(text):
            part = dict(zip(order.replace("??", "dm"), found.groups(), strict=True))
            month = w.MONTHS.get(part["m"]) or int(part["m"])
            days.append(WrittenDate(_full_year(part["y"]), month, int(part["d"]), "?" not in order))
        text = pattern.sub(" ", text)
    return tuple(days), text


def _take_numbered_month(when: TimeLabel, text: str) -> tuple[TimeLabel, str]:
    """Read a month or a second year that is joined to a year, and leave the year in the text."""
    if (found := re.search(rf"{_YEAR} ?[-/_] ?{_YEAR}", text)) and _follows(*found.groups()):
        year = found[1]  # 2016-2017
        when = when._replace(suffix=NEXT_YEAR)
    elif found := re.search(rf"{_YEAR} ?([-/._m]) ?(\d\d?)(?!\d)", text):
        year = found[1]  # 2016-03, 2016M3 or 2016/17
        number = int(found[3])
        if found[2] == "m" or number != (int(year) + 1) % 100:
            when = when._replace(months=(number,))
        else:
            when = when._replace(suffix=number if 1 <= number <= 12 else NEXT_YEAR)
    elif found := re.fullmatch(rf"(\d\d?)[-/.]{_YEAR}", text):
        year = found[2]  # 03/2016
        when = when._replace(months=(int(found[1]),))
    elif (found := re.fullmatch(r"([^\W\d]+|q\d)[-/.' ]+(\d\d)", text)) and _is_name(found[1]):
        year = f"{found[1]} {_full_year(found[2])}"  # Mar-16 or Q4-16
    elif (found := re.fullmatch(r"(\d\d)-([^\W\d]+)", text)) and _is_name(found[2]):
        year = f"{found[2]} {_full_year(found[1])}"  # 16-Mar
    else:
        return when, text
    return when, f"{text[: found.start()]} {year} {text[found.end() :]}"


def _follows(first: str, second: str) -> bool:
    return int(second) == int(first) + 1


def _is_name(word: str) -> bool:
    return word[-1].isdecimal() or any(word in months for months in NAMED_MONTHS.values())


def _take_words(when: TimeLabel, said: list[str]) -> tuple[TimeLabel, list[str]]:
    said = [x for x in said if x not in ("st", "nd", "rd", "th", "o", "ኛ")]
    rest = []
    while said:
        word = said.pop(0)
        names = next((name for name, months in NAMED_MONTHS.items() if word in months), "")
        if re.fullmatch(_YEAR, word):
            when = when._replace(years=tuple(dict.fromkeys((*when.years, int(word)))))
        elif names:
            when = when._replace(months=(*when.months, NAMED_MONTHS[names][word]), names=names)
        elif said and not when.part and (part := _part(word, said[0]) or _part(said[0], word)):
            del said[0]
            length, number = part
            when = when._replace(months=(number,)) if length == 1 else when._replace(part=part)
        else:
            rest.append(word)
    if when.months:  # a month says more than its quarter
        when = when._replace(part=())
    return when, rest


def _part(unit: str, number: str) -> tuple[int, ...]:
    """Read two words such as "quarter" and "2" as (months in the part, its number), or as ()."""
    n = int(number) if number.isdecimal() and len(number) <= 2 else ORDINALS.get(number)
    length = 1 if unit in w.MONTH else next((k for k, v in PARTS.items() if unit in v), None)
    return () if n is None or length is None else (length, n)
