"""One fit's stored results, in the shape that figures and pages ask for."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from tbfit.inference.summary import Summary, read_summary
from tbfit.model.schema import Measure
from tbfit.report import wording
from tbfit.results import read_table


@dataclass(frozen=True)
class FitView:
    folder: Path
    _tables: dict[str, pd.DataFrame] = field(default_factory=dict, compare=False, repr=False)

    @cached_property
    def summary(self) -> Summary:
        return read_summary(self.folder)

    def table(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            folder = self.folder if name == "forecast" else self.folder / "tables"
            self._tables[name] = read_table(folder / f"{name}.csv")
        return self._tables[name]

    def rows(self, name: str) -> list[dict[str, Any]]:
        return records(self.table(name))

    def draws(self, name: str, group: str = "posterior") -> np.ndarray:
        """(chain, draw, ...). Opening the whole file as a tree would take longer than a figure."""
        with h5py.File(self.folder / "posterior.nc") as file:
            variable = file[group][name]
            return variable.asstr()[()] if variable.dtype == object else variable[()]

    @cached_property
    def warning(self) -> str:
        return wording.warning(self.summary.converged, self.summary.verdict.level)

    @cached_property
    def model_title(self) -> str:
        return self.summary.model_file.title or self.summary.model

    @cached_property
    def place(self) -> str:
        """Whose counts these are, and under which variant's assumptions."""
        title, region = self.summary.title, self.summary.counts.region
        place = region or self.summary.dataset
        if self.summary.variant:
            return f"{place} (variant: {title})"
        if title and region not in title:
            return f"{region}, {title}"
        return title or place

    @cached_property
    def label(self) -> str:
        """Short enough for a figure's heading."""
        summary, region = self.summary, self.summary.counts.region
        place = [region, f"Variant: {summary.title}"] if summary.variant else [self.place]
        parts = *place, f"model {summary.model}"
        return " · ".join(filter(None, parts))

    def measure(self, name: str) -> Measure:
        """The model file's entry, with `about` always filled."""
        entry = self.summary.model_file.measures.get(name) or Measure(flow=name)
        about = entry.about or name.replace("_", " ")
        return entry.model_copy(update={"about": about[:1].upper() + about[1:]})

    def about(self, parameter: str) -> str:
        table = self.table("parameters")
        return next(iter(table.loc[table["parameter"] == parameter, "about"].dropna()), parameter)

    @cached_property
    def latest_values(self) -> dict[str, float]:
        """The posterior medians of the flows' parameters, on the data's last day."""
        return {row["parameter"]: row["value"] for row in self.rows("sensitivity")}

    def described(self, parameter: str) -> str:
        about = self.about(parameter)
        return parameter if about == parameter else f"{about} ({parameter})"

    def named_in(self, text: str) -> list[str]:
        """The parameters that a message names, for a reader who does not know those names."""
        words = re.findall(r"\w+(?:\.\w+)*", text)
        names = set(self.table("parameters").dropna(subset="about")["parameter"])
        return [word for word in dict.fromkeys(words) if word in names]

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """One row for each measure and period, with the same band columns as the other tables."""
        names = {0.5: "median", 0.025: "low", 0.975: "high", 0.25: "low_50", 0.75: "high_50"}
        table = self.table("forecast")
        wide = table.pivot(index=["measure", "start", "end"], columns="quantile", values="value")
        return wide.reindex(columns=list(names)).rename(columns=names).reset_index()

    def forecast_rows(self, measure: str) -> list[dict[str, Any]]:
        return records(self.forecasts[self.forecasts["measure"] == measure])

    @cached_property
    def forecast_grid(self) -> dict[tuple[str, str], dict[str, dict[str, Any]]]:
        """By period, then by measure."""
        grid: dict[tuple[str, str], dict[str, dict[str, Any]]] = {}
        for row in records(self.forecasts.sort_values("start")):
            grid.setdefault((row["start"], row["end"]), {})[row["measure"]] = row
        return grid

    @cached_property
    def scenarios(self) -> list[dict[str, Any]]:
        """Each scenario, no change first, with its outcomes by name."""
        found: dict[str, dict[str, Any]] = {}
        for row in self.rows("scenarios"):
            label = {"name": row["scenario"], "title": row["title"]}
            found.setdefault(row["scenario"], label)[row["quantity"]] = row
        return list(found.values())

    @property
    def downloads(self) -> dict[str, pd.DataFrame]:
        columns = ["start", "end", "measure", "value", "upper"]
        counts = pd.DataFrame(self.summary.counts.table, columns=columns)
        names = ["forecast", *sorted(path.stem for path in self.folder.glob("tables/*.csv"))]
        return {"counts": counts} | {n: self.table(n) for n in names if len(self.table(n))}


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Give a table's rows, in which blank cells are None."""
    names = [str(name) for name in table.columns]
    columns = [column.tolist() for _, column in table.items()]
    rows = []
    for cells in zip(*columns, strict=True):
        filled = [None if pd.isna(cell) else cell for cell in cells]
        rows.append(dict(zip(names, filled, strict=True)))
    return rows
