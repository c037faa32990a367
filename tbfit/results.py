"""Reading the stored results of one fit. docs/results.md describes the files."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from tbfit.errors import InputError
from tbfit.files import as_text

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1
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


def check_format(version: int, path: Path) -> None:
    if version > FORMAT_VERSION:
        raise InputError(str(path), f"format {version} is newer than this tbfit", "Upgrade tbfit.")


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
        check_format(content["format_version"], path)
    except (OSError, ValueError, KeyError, TypeError):
        raise _unreadable(path) from None
    return content


def read_table(path: Path) -> pd.DataFrame:
    """A table that tbfit wrote, without the marks that protect its text in spreadsheets."""
    try:
        text = dict.fromkeys(TEXT_COLUMNS, str)
        table = pd.read_csv(path, keep_default_na=False, na_values=[""], dtype=text)
    except (OSError, ValueError):
        raise _unreadable(path) from None
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map(lambda c: c[1:] if as_text(str(c)[1:]) == c else c)
    return table


def read_tree(path: Path) -> "xr.DataTree":
    import xarray as xr

    try:
        tree = xr.open_datatree(path, engine="h5netcdf")
        check_format(tree.attrs["format_version"], path)
    except (OSError, ValueError, KeyError):
        raise _unreadable(path) from None
    return tree


def _unreadable(path: Path) -> InputError:
    fix = "Run the fit again; in a workflow, type: snakemake --cores 4 --forceall"
    return InputError(str(path), "this result is missing or damaged", fix)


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
        with read_tree(Path(self.folder) / "posterior.nc") as tree:
            return tree.load()

    @property
    def forecast(self) -> pd.DataFrame:
        return read_table(Path(self.folder) / "forecast.csv")

    def table(self, name: str) -> pd.DataFrame:
        """One of the files in tables/, such as "parameters"."""
        return read_table(Path(self.folder) / "tables" / f"{name}.csv")
