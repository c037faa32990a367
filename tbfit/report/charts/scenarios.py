"""Figures of the what-if scenarios."""

from collections.abc import Iterator
from functools import partial
from itertools import cycle
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from tbfit.files import file_name
from tbfit.report import style, wording
from tbfit.report.charts.chart import HEAD, Chart, wrapped
from tbfit.report.charts.forest import Line, described, forest
from tbfit.report.charts.key import LINE, key_label
from tbfit.report.charts.timeline import bands, finish, joined, per_year, timeline
from tbfit.report.view import FitView

DASHES = ("--", "-.", ":", (0, (6, 1.5)), (0, (4, 1, 1, 1, 1, 1)))  # for print without colour
MOST_DRIVERS = 8
AVERTED = {"incidence": "Cases of TB averted", "mortality": "TB deaths averted"}
HEADROOM = 1.5  # times the highest line: a band that reached further would flatten the lines
NO_EFFECT = 0.005  # of the cases: what drives so small a change is of no interest


def outcomes(fit: FitView) -> Iterator[Chart]:
    yield from _path_charts(fit)
    yield from _averted_charts(fit)


def _path_charts(fit: FitView) -> Iterator[Chart]:
    table = fit.table("scenario_paths")
    notified = fit.summary.main_measure
    meanings = {
        "incidence": "Everyone who falls ill, whether found or not. This is what should fall.",
        notified: "Only those who are found. Better detection raises this number at first, even "
        "as fewer people fall ill.",
    }
    for name, meaning in meanings.items():
        paths = table[table["measure"] == name]
        if len(paths):
            about = fit.measure(name).about
            last_rows = paths.groupby("scenario", sort=False).tail(1).itertuples()
            ends = "; ".join(f"{row.title} {wording.rough(row.median)}" for row in last_rows)
            remark = _remark_on_cut_band(paths)
            yield Chart(
                f"scenarios_{file_name(name)}",
                f"{about} under each scenario",
                f"{meaning} Lines are middle estimates, and may hide one another.{remark}",
                f"{about} by year under each scenario. In the last year: {ends}.",
                partial(_paths, paths),
            )


def _averted_charts(fit: FitView) -> Iterator[Chart]:
    for name, title in AVERTED.items():
        quantity = f"{name}_averted"
        lines = [
            Line(scenario["title"], scenario[quantity])
            for scenario in fit.scenarios
            if quantity in scenario
        ]
        if lines:
            years = wording.plural(fit.summary.scenario_years, "year")
            yield Chart(
                quantity,
                f"{title} in {years}",
                "Against no change, with 95% intervals. Each scenario is compared with no change "
                "on the same parameter values, so the uncertainty that both share drops out.",
                described(lines, "rough"),
                partial(forest, lines, "People", reference=0, kind="rough"),
            )


def _remark_on_cut_band(table: pd.DataFrame) -> str:
    """Say how high the band of no change reaches, if the figure cuts it off."""
    is_baseline = table["scenario"] == table["scenario"].iloc[0]
    highest = table.loc[is_baseline, "high"].max()
    if highest > HEADROOM * table["median"].max():
        return f" The band goes on beyond the top, to {wording.rough(highest)}."
    return ""


def _paths(table: pd.DataFrame) -> Figure:
    """Draw a line for each scenario. The first is that of no change, and only it has a band."""
    scenarios = [rows for _, rows in table.groupby("scenario", sort=False)]
    figure, axes = timeline(height=3.2 + LINE * len(scenarios))
    baseline, *others = scenarios
    periods = per_year(baseline)
    bands(axes, periods, style.GREY, labels=[""])
    label = key_label(baseline["title"].iloc[0]) + ", with its 95% band"
    axes.plot(*joined(periods, "median"), c=style.INK, lw=1.7, label=label)
    for rows, colour, dashes in zip(others, cycle(style.PALETTE), cycle(DASHES)):
        label = key_label(rows["title"].iloc[0])
        axes.plot(*joined(per_year(rows), "median"), c=colour, ls=dashes, lw=1.7, label=label)
    _, automatic_top = axes.get_ylim()
    top = min(automatic_top, HEADROOM * table["median"].max())
    axes.set_ylim(top=top or 1)
    finish(axes, "People a year")
    return figure


def drivers(fit: FitView) -> Iterator[Chart]:
    table = fit.table("drivers").dropna(subset="prcc")
    without_effect = [scenario["name"] for scenario in fit.scenarios if _averts_none(scenario)]
    table = table[~table["scenario"].isin(without_effect)]
    if not len(table):
        return
    grid = table.pivot_table("prcc", index="parameter", columns=["scenario", "title"], sort=False)
    strongest_first = grid.abs().max(axis=1).sort_values(ascending=False).index
    grid = grid.loc[strongest_first[:MOST_DRIVERS]]
    averted = table["outcome"].iloc[0] == "incidence_averted"
    outcome = "cases averted" if averted else "the change in notified cases"
    yield Chart(
        "drivers",
        f"Which uncertain parameters drive {outcome}",
        f"Partial rank correlations (PRCC) with {outcome}. Near 1 or −1, knowing that parameter "
        "better would sharpen the answer most; near 0 it hardly matters. They do not say how "
        "large the effect is. Scenarios that avert next to no cases are left out.",
        f"A grid of correlations by parameter and scenario. The strongest is with {grid.index[0]}.",
        partial(_drivers, grid.rename(index=fit.described)),
        wide=True,
    )


def _averts_none(scenario: dict[str, Any]) -> bool:
    share = scenario.get("incidence_averted_share")
    return bool(share and all(abs(share[end] or 0) < NO_EFFECT for end in ("low", "high")))


def _drivers(grid: pd.DataFrame) -> Figure:
    rows, columns = grid.shape
    top = HEAD + 0.55  # with room for the scenarios' titles
    height = top + 0.1 + 0.34 * rows
    figure, axes = style.panel(style.WIDE, height, left=2.9, right=0.1, top=top, bottom=0.1)
    # The scale goes beyond ±1, so that no cell is too dark for its number.
    axes.pcolormesh(grid.to_numpy(), cmap="PuOr", vmin=-2, vmax=2, ec="white", lw=1.5)
    axes.set_ylim(rows, 0)
    axes.set_axis_off()
    for row, (name, values) in enumerate(grid.iterrows()):
        label = wrapped(str(name), letters=44)
        axes.text(-0.01 * columns, row + 0.5, label, ha="right", va="center", size=8)
        for column, value in enumerate(values):
            axes.text(column + 0.5, row + 0.65, wording.fixed(value), ha="center", size=8.5)
    for column, title in enumerate(grid.columns.get_level_values("title")):
        words = wrapped(title, letters=max(62 // columns, 8), lines=4)
        axes.text(column + 0.5, -0.1, words, ha="center", va="bottom", size=8)
    return figure
