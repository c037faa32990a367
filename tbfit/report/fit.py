"""One fit's figures and page."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from markupsafe import Markup

from tbfit.files import file_name, write_text
from tbfit.inference.parallel import workers
from tbfit.quarters.records import stored_alerts
from tbfit.report import advice, answer, style
from tbfit.report.charts import burden, posterior, scenarios, sensitivity, series
from tbfit.report.charts.chart import Chart, Picture, save_blanks, save_chart, stored_pictures
from tbfit.report.figures import DIAGRAM, EQUATIONS
from tbfit.report.page import render_page
from tbfit.report.view import FitView

FIGURES = "figures"
# Each section is a macro in templates/sections.html, which also places the groups of figures.
SECTIONS = {
    "changes": "What changed",
    "forecast": "Forecast",
    "scenarios": "What if?",
    "resistance": "Drug resistance",
    "burden": "How much TB there really is",
    "data": "The data, and how the model follows them",
    "spread": "How fast TB spreads",
    "trust": "Can this fit be trusted?",
    "model": "The model and its assumptions",
    "files": "Tables and settings",
}
GROUPS = {
    "r0": posterior.reproduction,
    "over_time": series.reproduction_over_time,
    "parameters_over_time": series.parameters_over_time,
    "burden": burden.burden,
    "reporting": burden.reporting,
    "changes": series.changes,
    "fits": series.fits,
    "one_step": series.one_step_predictions,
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
TECHNICAL = ("sampling",)


@dataclass(frozen=True)
class Drawn:
    """A fit with whatever has been drawn of it: all that the templates need."""

    view: FitView
    pictures: dict[str, list[Picture]]
    diagram: bytes
    equations: Markup

    @property
    def headings(self) -> list[tuple[str, str]]:
        summary = self.view.summary
        present: dict[str, object] = {
            "changes": summary.changes,
            "scenarios": summary.model_file.scenarios,
            "resistance": summary.resistance,
        }
        present["burden"] = self.implied
        return [(key, heading) for key, heading in SECTIONS.items() if present.get(key, True)]

    @property
    def headline(self) -> list[Picture]:
        """The figures that go with the answer."""
        name = f"fit_{file_name(self.view.summary.main_measure)}"
        return [p for p in self.pictures["fits"] if p.chart.name == name] + self.pictures["r0"]

    @property
    def opening(self) -> answer.Opening:
        return answer.opening_of_fit(self.view.summary)

    @property
    def deaths(self) -> list[str]:
        return answer.deaths_changed(self.view.summary)

    @property
    def findings(self) -> advice.Findings:
        return advice.Findings.of_fit(self.view)

    @property
    def shocks(self) -> list[str]:
        return answer.shocks(self.view.summary)

    @property
    def implied(self) -> list[tuple[str, str]]:
        return burden.latest(self.view.rows("burden"))

    @property
    def influential(self) -> list[dict[str, Any]]:
        return sensitivity.influential(self.view)


def write_fit_report(folder: Path, figures: list[str], threads: int = 1) -> None:
    """Write report.html, and the files `figures` in figures/, which so many `threads` draw."""
    view = FitView(folder)
    charts = _charts(view)
    wanted = [
        chart for group in charts.values() for chart in group if f"{chart.name}.svg" in figures
    ]
    drawings = [partial(_draw_chart, view, chart, figures) for chart in wanted]
    if EQUATIONS in figures:
        drawings.append(partial(_draw_model, view))
    drawings.reverse()  # the slowest are listed last, and would leave the other processes idle
    with workers(drawings, threads) as parallel_map:
        parallel_map(_draw, [(number,) for number in range(len(drawings))])
    save_blanks(folder / FIGURES, figures)
    title = f"Tuberculosis: {view.place}" if view.place else "Tuberculosis transmission"
    alerts = stored_alerts(folder)
    page = render_page("fit.html", title=title, fit=_drawn(view, charts), alerts=alerts)
    write_text(folder / "report.html", page)


def drawn_fit(folder: Path, in_full: bool = True) -> Drawn:
    """Give a fit whose report has been written, for another page to show.

    Unless it is wanted `in_full`, the large technical figures stay on its own page.
    """
    view = FitView(folder)
    left_out = () if in_full else TECHNICAL
    return _drawn(view, _charts(view) | {name: [] for name in left_out})


def _draw(drawings: list[Callable[[], None]], number: int) -> None:
    drawings[number]()


def _draw_chart(view: FitView, chart: Chart, figures: list[str]) -> None:
    formats = [kind for kind in style.FORMATS if f"{chart.name}.{kind}" in figures]
    save_chart(chart, view.folder / FIGURES, view.label, view.warning, formats)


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
    from tbfit.model.build import build_model
    from tbfit.report.diagram import flow_diagram
    from tbfit.report.typeset import equations, r0_with_formula

    model = build_model(view.summary.model, view.summary.model_file)
    figure = flow_diagram(model)
    if view.warning:
        style.stamp(figure, view.warning)
    style.save(figure, view.folder / FIGURES / DIAGRAM)
    formula = r0_with_formula(
        model, model.values | view.latest_values, view.summary.population.value
    )
    write_text(view.folder / FIGURES / EQUATIONS, equations(model) + formula)
