"""The names of the files in figures/. Nothing here draws, so the workflow can ask beforehand."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from tbfit.files import file_name
from tbfit.model.schema import ModelFile
from tbfit.report.content import DatasetOverview, Overview

if TYPE_CHECKING:
    from tbfit.inference.density.observations import Data

FORMATS = ("png", "svg")
DIAGRAM = "flow_diagram"
EQUATIONS = "equations.html"
ALWAYS = (
    "over_time_re",
    "over_time_r0",
    "burden",
    "changed_r0",
    "changed_forecast",
    "sensitivity",
    "thresholds",
    "bifurcation",
    "prior_and_posterior",
    "traces",
    "pairs",
    DIAGRAM,
)
COMPARED_NUMBERS = ("trend", "r0", "re")


def fit_figures(model: ModelFile, data: "Data", varying: list[str], brief: bool) -> list[str]:
    """List a fit's files. A `brief` report has only the essential figures, and those as SVG."""
    main = file_name(data.main.name)
    if brief:
        return [f"{name}.svg" for name in ("r0", f"fit_{main}", f"forecast_{main}")]
    names = ["r0", f"one_step_{main}", *ALWAYS]
    names += [f"over_time_{file_name(name)}" for name in varying]
    if data.main.spec.reported:
        names.append("reported_share")
    for name, observed in data.measures.items():
        measure = file_name(name)
        names.append(f"fit_{measure}")
        if observed.kind != "survey":
            names.append(f"forecast_{measure}")
        if observed.used.any():
            names.append(f"prior_predictive_{measure}")
    if model.scenarios:
        names += [f"scenarios_{main}", "drivers"]
        names += [
            f"{name}_averted" for name in ("incidence", "mortality") if name in model.measures
        ]
        if "incidence" in model.measures:
            names.append("scenarios_incidence")
    return [*_in_all_formats(names), EQUATIONS]


def overview_figures(overview: Overview) -> list[str]:
    """List the files of the main report's own figures."""
    names = []
    for dataset in overview.datasets:
        names += [f"{kind}_{file_name(dataset.name)}" for kind in _kinds_of_figure(dataset)]
    return _in_all_formats(names)


def _kinds_of_figure(dataset: DatasetOverview) -> Iterator[str]:
    if dataset.many:
        yield from ("total", "funnel")
    else:
        if len({fit.model for fit in dataset.fits}) > 1:
            yield from COMPARED_NUMBERS
        if any(fit.variant for fit in dataset.fits):
            yield from (f"variants_{number}" for number in COMPARED_NUMBERS)
    if dataset.map:
        yield from ("map_rate", "map_trend")
    if dataset.has_plan:
        yield from ("plan_budgets", "plan_frontier", "plan_acceptability")
        if dataset.map:
            yield "map_plan"


def _in_all_formats(names: list[str]) -> list[str]:
    return [f"{name}.{kind}" for name in dict.fromkeys(names) for kind in FORMATS]
