"""`tbfit read` and `tbfit fetch`, and the options that every command reading a table shares."""

import io
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tbfit.cli.options import name_and_value, option
from tbfit.errors import InputError, suggest

if TYPE_CHECKING:
    from tbfit.tables.counts import Counts
    from tbfit.tables.options import ReadOptions

WHO_URL = "https://extranet.who.int/tme/generateCSV.asp"

Files = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help="CSV, TSV, xlsx, xls or ods files.")
]
Region = Annotated[str | None, option("--region", "NAME", "The region, by name or ISO code.")]
Column = Annotated[
    list[str] | None,
    option(
        "--column",
        "MEASURE=HEADER",
        "The column of a measure; A+B adds two. In a register: region, outcome or resistance.",
    ),
]
Where = Annotated[
    list[str] | None,
    option("--where", "HEADER=VALUE", "Keep only these rows. A+B adds two groups."),
]
Merge = Annotated[
    list[str] | None,
    option("--merge", "NEW=A+B", "Add regions into one: after a split, a merger or a misspelling."),
]
Calendar = Annotated[str | None, option("--calendar", "NAME", "ethiopian or gregorian.")]
Yearly = Annotated[
    bool, typer.Option("--yearly/--no-yearly", help="Add shorter periods up to whole years.")
]
Sheet = Annotated[
    list[str] | None, option("--sheet", "NAME", "A sheet of a workbook. Repeat it for several.")
]
Encoding = Annotated[str | None, option("--encoding", "NAME", "Such as cp1251, for text files.")]
Corrections = Annotated[
    Path | None, option("--corrections", "FILE", "Corrections, with a reason on each line.")
]
Decimal = Annotated[str | None, option("--decimal", "MARK", "The decimal mark: point or comma.")]
DateOrder = Annotated[str | None, option("--date-order", "ORDER", "dmy or mdy, for 01/02/2024.")]
YearStarts = Annotated[
    str | None, option("--year-starts", "MONTH", "The first month of a year such as 2016/17.")
]
YearEnds = Annotated[
    str | None, option("--year-ends", "MONTH", "The last month of a year named after its end.")
]
DashIsZero = Annotated[bool, typer.Option("--dash-is-zero", help="Read a dash as 0, not missing.")]
BlankIsZero = Annotated[bool, typer.Option("--blank-is-zero", help="Read a blank count as 0.")]
AddUp = Annotated[
    list[str] | None, option("--add-up", "HEADER", 'Add up the groups of this column, or "rows".')
]
Cumulative = Annotated[
    bool | None, typer.Option("--cumulative/--no-cumulative", help="Running totals within a year.")
]
Year = Annotated[int | None, option("--year", "N", "The year of a table that gives none.")]
CountRows = Annotated[
    str | None, option("--count-rows", "DATE_HEADER", "Each row is one patient, dated here.")
]


def read_options(
    *,
    column: list[str] | None = None,
    where: list[str] | None = None,
    sheet: list[str] | None = None,
    merge: list[str] | None = None,
    **others: Any,
) -> "ReadOptions":
    """The options as typed, each under the name of its parameter in `read`."""
    from pydantic import ValidationError

    from tbfit.tables.options import ReadOptions

    merges = _pairs("--merge", "NEW=A+B", merge)
    try:
        return ReadOptions(
            columns=_pairs("--column", "MEASURE=HEADER", column),
            where=_pairs("--where", "HEADER=VALUE", where),
            sheet=list(sheet or []),
            merge={name: parts.split("+") for name, parts in merges.items()},
            **others,
        )
    except ValidationError as error:
        first = error.errors()[0]
        flag = f"--{first['loc'][0]}".replace("_", "-") if first["loc"] else "tbfit"
        cause = first["msg"].removeprefix("Value error, ").replace("Input", f'"{first["input"]}"')
        raise InputError(flag, cause, "See tbfit read --help.") from None


def _pairs(flag: str, form: str, given: list[str] | None) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in given or []:
        name, value = name_and_value(flag, text, form)
        if name in pairs:
            fix = f'To add both up, write {flag} "{name}={pairs[name]}+{value}".'
            raise InputError(f"{flag} {text}", f"{name} is given twice", fix)
        pairs[name] = value
    return pairs


def read(
    files: Files,
    region: Region = None,
    merge: Merge = None,
    column: Column = None,
    where: Where = None,
    calendar: Calendar = None,
    yearly: Yearly = False,
    sheet: Sheet = None,
    encoding: Encoding = None,
    corrections: Corrections = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    year_starts: YearStarts = None,
    year_ends: YearEnds = None,
    dash_is_zero: DashIsZero = False,
    blank_is_zero: BlankIsZero = False,
    add_up: AddUp = None,
    cumulative: Cumulative = None,
    year: Year = None,
    count_rows: CountRows = None,
) -> None:
    """Show what tbfit understands of a table, as CSV. Notes go to standard error."""
    # This must come first, while the parameters are the only local names.
    options = read_options(**{name: value for name, value in locals().items() if name != "files"})
    from tbfit.tables.entries import NoCountsError
    from tbfit.tables.read import read_all

    reading = read_all(files, options)
    good = [found for found in reading.regions.values() if not isinstance(found, InputError)]
    faults = [found for found in reading.regions.values() if isinstance(found, InputError)]
    if good:
        _print_counts(good)
        _print_notes(good, reading.notes)
    # Among many regions, one that has no counts is no fault in the file.
    fatal = [fault for fault in faults if not good or not isinstance(fault, NoCountsError)]
    for message in dict.fromkeys(str(fault) for fault in faults if fault not in fatal):
        print(message, file=sys.stderr)
    if fatal:
        first, *others = _once_each(fatal)
        for fault in others:
            print(fault, file=sys.stderr)
        raise first


def _once_each(faults: list[InputError]) -> list[InputError]:
    """Show a fault that many regions share once, with the other places in which it is found."""
    from tbfit.tables.words import listed

    alike: dict[tuple[str, str], list[InputError]] = {}
    for fault in faults:
        alike.setdefault((re.sub(r"\brow \d+", "", fault.cause), fault.fix), []).append(fault)
    shown = []
    for first, *others in alike.values():
        places = dict.fromkeys(other.place for other in others if other.place != first.place)
        file = first.place.partition(", row ")[0]
        rows = listed((place.removeprefix(f"{file}, ") for place in places), "")
        fix = f"{first.fix} The same is so in {rows}." if places else first.fix
        shown.append(InputError(first.place, first.cause, fix))
    return shown


def _print_counts(regions: "list[Counts]") -> None:
    from tbfit.files import to_csv
    from tbfit.tables.counts import counts_table

    # Names in any script must survive a terminal or a pipe that is set to a code page.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    sys.stdout.write(to_csv(counts_table(counts.stored() for counts in regions)))


def _print_notes(regions: "list[Counts]", about_file: tuple[str, ...]) -> None:
    shared = set.intersection(*(set(counts.notes) for counts in regions))
    lines = [note for note in regions[0].notes if note in shared] + list(about_file)
    for counts in regions:
        lines += [f"{counts.region}: {note}" for note in counts.notes if note not in shared]
        lines += [
            f"{oddity.place}: {oddity.message} {oddity.advice}"
            for oddity in counts.oddities
            if oddity.advice  # the others are among the notes, as sudden jumps
        ]
        lines += [
            'Corrected row {row}, {column}, from "{old}" to "{new}": {reason}'.format(**line)
            for line in counts.corrections
        ]
    for line in dict.fromkeys(lines):
        print(f"Note: {line}", file=sys.stderr)


def fetch(
    source: Annotated[str, typer.Argument(help="The publisher: who.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to save.")] = Path("data/who"),
    base_url: Annotated[str, typer.Option(metavar="URL", help="Where to download.")] = WHO_URL,
    timeout: Annotated[float, typer.Option(min=0.01, help="Seconds for one attempt.")] = 120,
    retries: Annotated[int, typer.Option(min=0, help="Further attempts after a failure.")] = 3,
) -> None:
    """Download WHO's notifications, estimates and outcomes."""
    if source.lower() != "who":
        raise InputError("tbfit fetch", f'there is no source "{source}"', suggest(source, ["who"]))
    from tbfit.tables.sources.fetch import fetch_who

    for path in fetch_who(out, base_url, timeout, retries):
        print(path)
