"""The format of config.yaml. config/README.md describes it for users."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from tbfit.budget.settings import PlanSettings
from tbfit.documents import Fault, Section, check_version, under, validate
from tbfit.inference.settings import FitSettings, Sampling
from tbfit.model.parameter_schema import Names
from tbfit.model.scenario_schema import Scenario
from tbfit.pipeline.evidence import Evidence
from tbfit.tables.options import FileEntry, OneOrSeveral, ReadOptions, SeriesFile

FORMAT_VERSION = 1


class ModelChanges(Section):
    parameters: dict[str, float | str | dict[str, Any]] = {}
    """A number fixes a parameter, a prior fits it, and keys of a model file change those."""
    measures: dict[str, str | dict[str, Any]] = {}
    """Keys of the model file's measures, such as `fit: false`."""
    initial: str | dict[str, Any] | None = None
    """Another starting state, written as in a model file."""


def _tables(value: Any) -> Any:
    """Check the entries that have options here, so that a fault in one names its own key."""
    entries = value if isinstance(value, list | tuple) else [value]
    checked = []
    for position, entry in enumerate(entries):
        with under(position):
            checked.append(validate(FileEntry, entry) if isinstance(entry, dict) else entry)
    return checked


Tables = Annotated[
    list[str | FileEntry],
    BeforeValidator(_tables, json_schema_input_type=list[str | FileEntry] | str | FileEntry),
]


class Source(ReadOptions, FitSettings):
    """Where the counts are, and how to read and fit them."""

    model_config = Section.model_config
    files: Tables = []
    """One table, or several to be joined. An entry `{file: ..., ...}` has its own options."""
    yearly: bool = True
    """Add shorter periods up to years, since the models have no seasons."""
    demography: dict[
        Literal["birth_rate", "death_rate", "hiv_prevalence", "art_coverage", "child_share"],
        SeriesFile,
    ] = {}
    """Series that a model's parameters may follow."""
    evidence: list[Evidence] = []
    """Surveys and outside estimates, which are fitted beside the counts."""


class Variant(Source, ModelChanges):
    """The same fit with other priors, another start or another reading of the data."""

    title: str = ""


class ModelOptions(ModelChanges):
    scenarios: dict[str, Scenario | None] = {}
    """Added to the model's own. `null` removes one of those."""


class ModelEntry(ModelOptions):
    file: Path | None = None
    """A model file of your own. Without it, the entry's name is that of a library model."""
    variants: dict[str, Variant] = {}
    profile: Names = []
    """Parameters whose profile likelihood is wanted, besides R0 and Re."""


def _model_entries(value: Any) -> Any:
    """A list of names and paths is short for entries with no options."""
    if isinstance(value, dict):
        return {name: entry or {} for name, entry in value.items()}
    if isinstance(value, str):
        value = [value]
    if not isinstance(value, list):
        return value
    entries = {}
    for item in map(str, value):
        path = Path(item)
        name = re.sub(r"\W+", "-", path.stem).strip("-")
        if name in entries:
            raise Fault("two models have the same name", "List each once, or rename a file.")
        entries[name] = {"file": item} if path.suffix else {}
    return entries


class Dataset(Source):
    title: str = ""
    files: Tables = Field(min_length=1)
    """One table, or several to be joined. An entry `{file: ..., ...}` has its own options."""
    regions: Literal["all"] | OneOrSeveral | None = None
    """Fit each of these regions, or every region in the files."""
    pooled: bool = False
    """Fit the regions together, so that each borrows from the others."""
    map: Path | None = None
    """A GeoJSON file of the regions' boundaries."""
    models: Annotated[
        dict[str, ModelEntry],
        BeforeValidator(
            _model_entries, json_schema_input_type=dict[str, ModelEntry | None] | list[str] | str
        ),
        Field(min_length=1),
    ]
    variants: dict[str, Variant] = {}
    """Variants of every model's fit."""
    cutoffs: list[int] = []
    """Years at which backtests refit. By default the three before the last."""
    plan: PlanSettings | None = None
    """A budget, for which the best mix of programmes is found."""


class Horizons(Section):
    forecast_years: int = Field(5, ge=1, le=50)
    scenario_years: int = Field(10, ge=2, le=50)
    """The years after the data over which cases and deaths averted are added up."""


class Config(Horizons):
    """What tbfit's workflow fits, and how."""

    format_version: Annotated[int, AfterValidator(lambda v: check_version(v, FORMAT_VERSION))] = 1
    title: str = "Tuberculosis transmission"
    seed: int = Field(1, ge=0)
    sampling: Sampling = Sampling()
    calibration_data_sets: int = Field(200, ge=10)
    """Simulated data sets for each fit in the calibration study."""
    order_certainty: float = Field(0.9, ge=0.5, le=0.995)
    """The chance that the drug orders on the planning sheet are enough."""
    datasets: dict[str, Dataset] = Field(min_length=1)
