"""One fit's figures and page."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from markupsafe import Markup

from tbfit.files import write_text
from tbfit.report import style
from tbfit.report.charts import posterior, scenarios, sensitivity, series
from tbfit.report.charts.chart import Chart, Picture, save_chart, stored_pictures
from tbfit.report.page import render_page
from tbfit.report.view import FitView

FIGURES = "figures"
DIAGRAM, EQUATIONS = "flow_diagram", "equations.html"
# Each section is a macro in templates/sections.html, which also places the groups of figures.
SECTIONS = {
    "changes": "What changed",
    "spread": "How fast TB spreads",
    "data": "The data, and how the model follows them",
    "forecast": "Forecast",
    "scenarios": "What if?",
    "trust": "Can this fit be trusted?",
    "model": "The model and its assumptions",
    "files": "Tables and settings",
}
GROUPS = {
    "r0": posterior.reproduction,
    "over_time": series.reproduction_over_time,
    "parameters_over_time": series.parameters_over_time,
    "changes": series.changes,
    "fits": series.fits,
    "forecasts": series.forecasts,
    "scenarios": scenarios.outcomes,
    "drivers": scenarios.drivers,
    "sensitivity": sensitivity.sensitivity,
    "thresholds": sensitivity.thresholds,
    "bifurcation": sensitivity.bifurcation,
    "learning": posterior.learning,
    "prior_predictions": series.prior_predictions,
    "sampling": posterior.sampling,
}


@dataclass(frozen=True)
class Drawn:
    """A fit with whatever has been drawn of it: all that the templates need."""

    view: FitView
    pictures: dict[str, list[Picture]]
    diagram: bytes
    equations: Markup

    @property
    def headings(self) -> list[tuple[str, str]]:
        present = {"changes": self.view.summary["changes"], "scenarios": self.view.scenarios}
        return [(key, heading) for key, heading in SECTIONS.items() if present.get(key, True)]

    @property
    def headline(self) -> list[Picture]:
        """The figures that go with the answer."""
        main = [picture for picture in self.pictures["forecasts"] if picture.chart.essential]
        return main + self.pictures["r0"]

    @property
    def influential(self) -> list[dict[str, Any]]:
        return sensitivity.influential(self.view)


def write_fit_report(folder: Path, brief: bool = False) -> None:
    """Write figures/ and report.html. `brief` keeps to the essential figures, as SVG."""
    view, formats = FitView(folder), ["svg"] if brief else style.FORMATS
    charts = _charts(view)
    for chart in (chart for group in charts.values() for chart in group):
        if chart.essential or not brief:
            save_chart(chart, folder / FIGURES, view.label, view.warning, formats)
    if not brief:
        _draw_model(view)
    title = f"Tuberculosis: {view.place}" if view.place else "Tuberculosis transmission"
    page = render_page("fit.html", title=title, fit=_drawn(view, charts))
    write_text(folder / "report.html", page)


def drawn_fit(folder: Path) -> Drawn:
    """A fit whose report has been written, for another page to show."""
    view = FitView(folder)
    return _drawn(view, _charts(view))


def _charts(view: FitView) -> dict[str, list[Chart]]:
    return {name: list(group(view)) for name, group in GROUPS.items()}


def _drawn(view: FitView, charts: dict[str, list[Chart]]) -> Drawn:
    folder = view.folder / FIGURES
    diagram, equations = (
        file.read_bytes() if file.is_file() else b""
        for file in (folder / f"{DIAGRAM}.svg", folder / EQUATIONS)
    )
    pictures = {name: stored_pictures(group, folder) for name, group in charts.items()}
    return Drawn(view, pictures, diagram, Markup(equations.decode()))


@style.styled()
def _draw_model(view: FitView) -> None:
    # These load SymPy, which brief reports and the overview do without.
    from tbfit.model.load import from_content
    from tbfit.report.diagram import flow_diagram
    from tbfit.report.typeset import equations

    model = from_content(view.summary["model"], view.summary["model_file"])
    figure = flow_diagram(model)
    if view.warning:
        style.stamp(figure, view.warning)
    style.save(figure, view.folder / FIGURES / DIAGRAM)
    write_text(view.folder / FIGURES / EQUATIONS, equations(model))
