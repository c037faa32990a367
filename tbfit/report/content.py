"""What the main report is made from. This is the format of overview.json."""

from typing import Literal

from pydantic import JsonValue

from tbfit.documents import Number, Record
from tbfit.inference.checking.compared import Comparison
from tbfit.inference.summary import InputFile, Summary
from tbfit.results import FORMAT_VERSION


class FitRow(Record):
    """One fit in brief: a row of summary.csv."""

    dataset: str
    model: str
    r0_median: Number = None
    r0_low: Number = None
    r0_high: Number = None
    converged: bool = False
    region: str = ""
    variant: str = ""
    re_median: Number = None
    re_low: Number = None
    re_high: Number = None
    chance_re_above_1: Number = None
    verdict: Literal["sound", "caution", "unreliable", "failed"] = "failed"
    problem: str | None = None
    folder: str | None = None
    trend_median: Number = None
    trend_low: Number = None
    trend_high: Number = None
    chance_rising: Number = None

    @classmethod
    def of(cls, summary: Summary, folder: str) -> "FitRow":
        numbers = {"r0": summary.r0, "re": summary.re, "trend": summary.trend}
        return cls(
            **summary.model_dump(include={"dataset", "model", "region", "variant", "converged"}),
            **{
                f"{name}_{end}": getattr(number, end, None)
                for name, number in numbers.items()
                for end in ("median", "low", "high")
            },
            chance_re_above_1=summary.re.chance_above_1,
            chance_rising=summary.trend.chance_rising if summary.trend else None,
            verdict=summary.verdict.level,
            problem=summary.verdict.reason if summary.verdict.level != "sound" else None,
            folder=folder,
        )


class DatasetOverview(Record):
    name: str
    title: str
    many: bool
    inputs: list[InputFile]
    fits: list[FitRow]
    comparisons: dict[str, Comparison] = {}
    """By region."""


class Overview(Record):
    format_version: int = FORMAT_VERSION
    title: str
    created: str = ""
    versions: dict[str, str] = {}
    datasets: list[DatasetOverview]
    config: dict[str, JsonValue]
