"""The page that sets each paper's printed numbers beside what its equations give."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from tbfit.analysis.claims import CLOSE, Paper, Sweeps, Trajectory, findings, load_paper, papers
from tbfit.analysis.curves import r0_curves
from tbfit.analysis.simulation import TIME, simulate, sweep
from tbfit.analysis.summary import analyze
from tbfit.model.load import changed
from tbfit.report.diagram import flow_diagram
from tbfit.report.page import render_page
from tbfit.report.trajectories import r0_figure, simulation_figure, sweeps_figure
from tbfit.report.typeset import equations, formula

POINTS = 241  # in time, enough for a smooth line


def papers_page() -> str:
    sections = [_section(load_paper(name)) for name in papers()]
    return render_page("papers.html", title="The papers, recomputed", papers=sections, close=CLOSE)


def _section(paper: Paper) -> dict[str, Any]:
    model = paper.forms["published"]
    file = paper.file
    analysis = analyze(model)
    found = list(findings(paper))
    curves = list(r0_curves(analysis, paper.formula))
    courses = [(each.caption, _trajectory(paper, each)) for each in file.trajectories]
    if file.sweeps:
        courses.append((file.sweeps.caption, _sweeps(paper, file.sweeps)))
    return {
        "model": model,
        "file": file,
        "analysis": analysis,
        "findings": found,
        "checked": sum(finding.agrees is not None for finding in found),
        "agreeing": sum(bool(finding.agrees) for finding in found),
        "diagram": flow_diagram(model),
        "equations": equations(model),
        "formula": None if analysis.formula is None else formula("R_0", analysis.formula),
        "courses": courses,
        "curves": r0_figure(curves),
        "formula_differs": any(curve.by_formula is not None for curve in curves),
    }


def _trajectory(paper: Paper, wanted: Trajectory) -> Figure:
    start = paper.forms["published"].file.initial
    model = changed(paper.forms[wanted.form], wanted.changes, initial=start)
    table = simulate(model, np.linspace(0, wanted.years, POINTS))
    return simulation_figure(model, table[[TIME, *model.compartments]])


def _sweeps(paper: Paper, wanted: Sweeps) -> Figure:
    model = paper.forms["published"]
    times = np.linspace(0, wanted.years, POINTS)
    panels = [
        (sweep(model, panel.vary, panel.values, times), panel.show, panel.vary)
        for panel in wanted.panels
    ]
    return sweeps_figure(model, panels)
