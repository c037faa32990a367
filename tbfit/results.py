"""Reading the stored results of one fit. docs/results.md describes the files."""

import io
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar
from zipfile import BadZipFile

from tbfit.errors import InputError, suggest
from tbfit.files import as_text

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from pydantic import BaseModel

Stored = TypeVar("Stored", bound="BaseModel")
FORMAT_VERSION = 1
REDO = "Delete it, and run again."
TEXT_COLUMNS = (
    "dataset",
    "model",
    "region",
    "variant",
    "measure",
    "parameter",
    "scenario",
    "title",
)


class DamagedError(InputError):
    """A stored result that cannot be read. Unlike one in a newer format, it may be replaced."""


class NotFittedError(DamagedError):
    """In place of a result stands the reason why there is none. It is in `fix`."""


def check_format(version: int, path: Path) -> None:
    if version > FORMAT_VERSION:
        cause = f"format {version} is newer than this tbfit reads"
        raise InputError(str(path), cause, "Upgrade tbfit.")


def refuse_newer(path: Path) -> None:
    """Stop before results that a later tbfit wrote are replaced."""
    with suppress(DamagedError):
        read_json(path)


def read_json(path: Path) -> dict[str, Any]:
    with opened(path) as file:
        content = json.load(file)
        check_format(content["format_version"], path)
    if "problem" in content:
        raise NotFittedError(str(path), "this fit failed", content["problem"])
    return content


def read_record(kind: "type[Stored]", path: Path) -> "Stored":
    content = read_json(path)
    try:
        return kind.model_validate(content)
    except ValueError:
        raise DamagedError(str(path), "this result is damaged", REDO) from None


def read_table(path: Path) -> "pd.DataFrame":
    """A table that tbfit wrote, without the marks that protect its text in spreadsheets."""
    import pandas as pd

    with opened(path) as file:
        text = dict.fromkeys(TEXT_COLUMNS, str)
        table = pd.read_csv(file, keep_default_na=False, na_values=[""], dtype=text)
    for name, dtype in table.dtypes.items():
        is_text = dtype.kind not in "fib"  # neither float, integer nor boolean
        if is_text and any(str(cell).startswith("'") for cell in table[name].tolist()):
            table[name] = table[name].map(_without_protection)
    return table


def _without_protection(cell: Any) -> Any:
    """Take away the apostrophe that `as_text` has put before a cell, and no other."""
    return cell[1:] if as_text(str(cell)[1:]) == cell else cell


def read_tree(path: Path) -> "xr.DataTree":
    from tbfit import netcdf

    with opened(path) as content:
        check_format(netcdf.format_version(content), path)
        return netcdf.parse(content)


@contextmanager
def opened(path: Path) -> Iterator[io.BytesIO]:
    """Parsed from memory, so that a fault of the disk or of permissions is not taken for damage."""
    if not path.exists():
        raise DamagedError(str(path), "there is no such result", "Check the path, or run the fit.")
    file = io.BytesIO(path.read_bytes())
    try:
        yield file
    except (
        OSError,
        ValueError,
        KeyError,
        TypeError,
        RuntimeError,
        OverflowError,
        BadZipFile,
        EOFError,
    ):
        raise DamagedError(str(path), "this result is damaged", REDO) from None


@dataclass(frozen=True)
class Results:
    """The results of one fit, read from its folder as they are asked for."""

    folder: Path

    @cached_property
    def summary(self) -> dict[str, Any]:
        """summary.json: R0, Re, convergence, the verdict and how the fit was made."""
        return read_json(Path(self.folder) / "summary.json")

    @cached_property
    def posterior(self) -> "xr.DataTree":
        """posterior.nc, as ArviZ takes it."""
        return read_tree(Path(self.folder) / "posterior.nc")

    @property
    def forecast(self) -> "pd.DataFrame":
        """forecast.csv: quantiles of the counts that will be reported."""
        return self._table("forecast.csv")

    def table(self, name: str) -> "pd.DataFrame":
        """One of the files in tables/, such as "parameters"."""
        known = sorted(path.stem for path in Path(self.folder).glob("tables/*.csv"))
        if known and name not in known:
            raise InputError(str(self.folder), f'there is no table "{name}"', suggest(name, known))
        return self._table(f"tables/{name}.csv")

    def _table(self, file: str) -> "pd.DataFrame":
        _ = self.summary  # it holds the tables' format version, and shows that the set is whole
        return read_table(Path(self.folder) / file)
