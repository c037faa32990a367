"""How to read a table. Imported by the config and the command line, so it stays light."""

import codecs
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from tbfit.tables.words import MONTHS, fold

# Given as the header of a measure, this leaves the measure unread.
NO_COLUMN = "none"
CONFIG_KEYS = {"column": "columns"}


class ReadOptions(BaseModel):
    """What a file does not say for itself. Most files need none of this."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    region: str | None = Field(
        default=None, description="The region to read, by its name or, in WHO's files, ISO code."
    )
    columns: dict[str, str] = Field(
        default_factory=dict,
        description="The header of each measure, such as {cases: Notified}. A+B adds two columns, "
        'and "none" leaves the measure unread.',
    )
    where: dict[str, str] = Field(
        default_factory=dict,
        description="Keep the rows with this value under this header. A+B adds two groups.",
    )
    calendar: Literal["gregorian", "ethiopian"] | None = Field(
        default=None, description="The calendar. By default Gregorian, unless the file marks it."
    )
    yearly: bool = Field(
        default=False, description="Add shorter periods up to years; leave out incomplete years."
    )
    sheet: str | None = Field(default=None, description="The sheet of a workbook, by name.")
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


def option(flag: str, value: str = "") -> str:
    """An option as it is typed on the command line and in the config, for messages."""
    key = CONFIG_KEYS.get(flag, flag.replace("-", "_"))
    if not value:
        return f"--{flag} (in the config, {key}: true)"
    typed = value if all(c.isalnum() or c in "=_+-." for c in value) else f'"{value}"'
    if flag in ("column", "where"):
        left, _, right = value.partition("=")
        return f'--{flag} {typed} (in the config, {key}: {{{left}: "{right}"}})'
    return f"--{flag} {typed} (in the config, {key}: {typed})"
