"""How to read a table. Imported by the config and the command line, so it stays light."""

import codecs
import json
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from tbfit.tables.words import MONTHS, fold

# Given as the header of a measure, this leaves the measure unread.
NO_COLUMN = "none"
# Given to `add_up`, this adds rows that nothing tells apart.
ROWS = "rows"


def as_list(value: Any) -> Any:
    """One name is short for a list of one."""
    return [value] if isinstance(value, str | int | float) else value or []


OneOrSeveral = Annotated[
    list[str], BeforeValidator(as_list, json_schema_input_type=list[str] | str)
]


class FileOptions(BaseModel):
    """What a file does not say for itself. Most files need none of this."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    region: str | None = Field(
        default=None, description="The region to read, by its name or, in WHO's files, ISO code."
    )
    columns: dict[str, str] = Field(
        default_factory=dict,
        description="The header of each measure, such as {cases: Notified}. A+B adds two columns, "
        'and "none" leaves the measure unread. A register takes region, outcome and resistance.',
    )
    where: dict[str, str] = Field(
        default_factory=dict,
        description="Keep the rows with this value under this header. A+B adds two groups.",
    )
    calendar: Literal["gregorian", "ethiopian"] | None = Field(
        default=None, description="The calendar. By default Gregorian, unless the file marks it."
    )
    sheet: str | list[str] | None = Field(
        default=None, description="The sheet of a workbook by name, or several to be joined."
    )
    encoding: str | None = Field(
        default=None, description="The encoding of a text file, such as cp1251."
    )
    corrections: Path | None = Field(
        default=None, description="A file of corrections, with a reason on each line."
    )
    decimal: Literal["point", "comma"] | None = Field(
        default=None, description="The decimal mark, which settles what 1.234 and 1,234 mean."
    )
    date_order: Literal["dmy", "mdy"] | None = Field(
        default=None, description="Whether 01/02/2024 is 1 February (dmy) or 2 January (mdy)."
    )
    year_starts: int | None = Field(
        default=None,
        ge=1,
        le=12,
        description="First month (1-12) of a year such as 2016/17, or one named after its start.",
    )
    year_ends: int | None = Field(
        default=None,
        ge=1,
        le=12,
        description="Last month (1-12) of a fiscal year that is named after its end.",
    )
    dash_is_zero: bool = Field(
        default=False, description="Read a dash as zero cases, where it is otherwise missing."
    )
    blank_is_zero: bool = Field(
        default=False, description="Read a blank count as zero, where it is otherwise missing."
    )
    add_up: OneOrSeveral = Field(
        default_factory=list,
        description='Add up all groups under these headers, totals aside. "rows" adds up rows '
        "that repeat a region and period.",
    )
    cumulative: bool | None = Field(
        default=None, description="Whether counts are running totals within each year."
    )
    year: int | None = Field(
        default=None, ge=1800, le=2099, description="The year of a table that gives none."
    )
    count_rows: str | None = Field(
        default=None, description="Each row is one patient, dated under this header."
    )

    @property
    def sheets(self) -> tuple[str, ...]:
        """The names of the sheets that the user has chosen."""
        return tuple(dict.fromkeys(as_list(self.sheet)))

    @property
    def first_month(self) -> int:
        """The first month of the year that these options give; January if they give none."""
        if self.year_ends and not self.year_starts:
            return self.year_ends % 12 + 1
        return self.year_starts or 1

    @property
    def named_after_end(self) -> bool:
        """Whether the year 2017 began in 2016."""
        return bool(self.year_ends) and self.first_month > 1

    @field_validator("sheet")
    @classmethod
    def _one_sheet_is_no_list(cls, value: str | list[str] | None) -> str | list[str] | None:
        return value[0] if isinstance(value, list) and len(value) == 1 else value or None

    @field_validator("calendar", "decimal", "date_order", mode="before")
    @classmethod
    def _any_case(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        return {".": "point", ",": "comma"}.get(value, value.strip().lower())

    @field_validator("year_starts", "year_ends", mode="before")
    @classmethod
    def _month_by_name(cls, value: Any) -> Any:
        return MONTHS.get(fold(value), value) if isinstance(value, str) else value

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        try:
            if value is not None:
                "a".encode(codecs.lookup(value).name)
        except (LookupError, UnicodeError):
            raise ValueError(
                f'"{value}" is not an encoding; try utf-8, utf-16, cp1252 or cp1251'
            ) from None
        return value

    @model_validator(mode="after")
    def _one_fiscal_year(self) -> Self:
        if self.year_starts and self.year_ends:
            raise ValueError("give the month in which a year starts or that in which it ends")
        return self


class ReadOptions(FileOptions):
    """How to read a set of files, and what to do with their counts once they are joined."""

    yearly: bool = Field(
        default=False, description="Add shorter periods up to years; leave out incomplete years."
    )
    merge: dict[str, OneOrSeveral] = Field(
        default_factory=dict,
        description="Regions to add into one, such as {Oldtown: [Oldtown East, Oldtown West]}.",
    )


class Wanted(ReadOptions):
    """The options, and what the model to be fitted can use beyond the usual measures."""

    measures: list[str] = []
    surveys: list[str] = []  # those of the measures that surveys give, with their bounds
    # For each dimension, each stratum with the labels that tables give it.
    strata: dict[str, dict[str, list[str]]] = {}


class FileEntry(FileOptions):
    """A file with options of its own. Each replaces the one that is given for all files."""

    file: Path

    def over(self, shared: Wanted) -> Wanted:
        """Give the options with which this file is read."""
        stated = self.model_fields_set - {"file"}
        if stated & {"year_starts", "year_ends"}:
            stated |= {"year_starts", "year_ends"}
        return shared.model_copy(update={name: getattr(self, name) for name in stated})

    @model_serializer(mode="wrap")
    def _only_what_is_stated(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A default that was written out would replace the option for all files when read back."""
        return {name: value for name, value in dump(self).items() if name in self.model_fields_set}


class SeriesFile(BaseModel):
    """A table of yearly values by region: rates per 1,000 people, or shares in per cent."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", coerce_numbers_to_str=True, use_attribute_docstrings=True
    )

    file: Path
    row: str | None = None
    """The row to use. By default the one with the region's code or name."""
    where: dict[str, str] = {}
    """Keep the rows with this value under this header, such as {Variant: Medium}."""
    column: str | None = None
    """The header of the values, where the years run down the table."""
    sheet: str | None = None
    """The sheet of a workbook, or the file in a zip archive."""
    encoding: str | None = None
    """The encoding of a text file, such as cp1251."""


def wanted_of(options: ReadOptions) -> Wanted:
    return options if isinstance(options, Wanted) else Wanted(**dict(options))


def option(**given: Any) -> str:
    """Options as they are typed on the command line and in the config, for messages."""
    flags, keys = [], []
    for name, value in given.items():
        flag = _flag(name)
        if isinstance(value, bool):
            flags.append(f"--{flag}" if value else f"--no-{flag}")
        else:
            for argument in _arguments(value):
                bare = all(c.isalnum() or c in "=_+-." for c in argument)
                flags.append(f"--{flag} {argument}" if bare else f'--{flag} "{argument}"')
        word = isinstance(value, str) and value.isalpha()
        keys.append(f"{name}: {value if word else json.dumps(value, ensure_ascii=False)}")
    return f"{' '.join(flags)} (in the config, {' and '.join(keys)})"


def option_name(name: str) -> str:
    """Name an option without a value, by its flag and by its key in the config, for messages."""
    return f"--{_flag(name)} (in the config, {name})"


def _flag(name: str) -> str:
    return "column" if name == "columns" else name.replace("_", "-")


def _arguments(value: Any) -> list[str]:
    """List what follows the flag, each time that it is typed."""
    if isinstance(value, dict):
        return [f"{name}={'+'.join(_arguments(inner))}" for name, inner in value.items()]
    return [*map(str, value)] if isinstance(value, list) else [str(value)]
