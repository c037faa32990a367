"""Figures of the what-if scenarios."""

from collections.abc import Iterator
from functools import partial
from itertools import cycle
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from tbfit.files import file_name
from tbfit.report import style, wording
from tbfit.report.charts.chart import HEAD, Chart, shortened, wrapped
from tbfit.report.charts.forest import Line, described, forest
from tbfit.report.charts.key import LINE
from tbfit.report.charts.timeline import bands, finish, joined, per_year, timeline
from tbfit.report.view import FitView

DASHES = ("--", "-.", ":", (0, (6, 1.5)), (0, (4, 1, 1, 1, 1, 1)))  # for print without colour
MOST_DRIVERS = 8
AVERTED = {"incidence": "Cases of TB averted", "mortality": "TB deaths averted"}
HEADROOM = 1.5  # times the highest line: a band that reached further would flatten the lines
NO_EFFECT = 0.005  # of the cases: what drives so small a change is of no interest


def outcomes(fit: FitView) -> Iterator[Chart]:
    table, notified = fit.table("scenario_paths"), fit.summary.main_measure
    meanings = {
        "incidence": "Everyone who falls ill, whether found or not. This is what should fall.",
        notified: "Only those who are found. Better detection raises this number at first, even "
        "as fewer people fall ill.",
    }
    for name, meaning in meanings.items():
        if len(paths := table[table["measure"] == name]):
            about = fit.measure(name).about
            last = paths.groupby("scenario", sort=False).tail(1)
            ends = "; ".join(f"{r.title} {wording.rough(r.median)}" for r in last.itertuples())
            yield Chart(
                f"scenarios_{file_name(name)}",
                f"{about} under each scenario",
                f"{meaning} Lines are middle estimates, and may hide one another.{_cut(paths)}",
                f"{about} by year under each scenario. In the last year: {ends}.",
                partial(_paths, paths),
            )
    for name, title in AVERTED.items():
        quantity = f"{name}_averted"
        if lines := [Line(s["title"], s[quantity]) for s in fit.scenarios if quantity in s]:
            years = wording.plural(fit.summary.scenario_years, "year")
            yield Chart(
                quantity,
                f"{title} in {years}",
                "Against no change, with 95% intervals. Each scenario is compared with no change "
                "on the same parameter values, so the uncertainty that both share drops out.",
                described(lines, "rough"),
                partial(forest, lines, "People", 0, "rough"),
            )


def _cut(table: pd.DataFrame) -> str:
    highest = table.loc[table["scenario"] == table["scenario"].iloc[0], "high"].max()
    cut = highest > HEADROOM * table["median"].max()
    return f" The band goes on beyond the top, to {wording.rough(highest)}." if cut else ""


def _paths(table: pd.DataFrame) -> Figure:
    groups = [part for _, part in table.groupby("scenario", sort=False)]
    figure, axes = timeline(3.2 + LINE * len(groups))
    looks = [(style.INK, "-"), *zip(cycle(style.PALETTE), DASHES * len(groups), strict=False)]
    for part, (colour, dashes) in zip(groups, looks, strict=False):
        # A key leaves out labels that begin with an underscore.
        label = shortened(part["title"].iloc[0], 60).lstrip("_")
        if part is groups[0]:
            bands(axes, per_year(part), style.GREY, labels=[""])
            label += ", with its 95% band"
        axes.plot(*joined(per_year(part), "median"), c=colour, ls=dashes, lw=1.7, label=label)
    axes.set_ylim(top=min(axes.get_ylim()[1], HEADROOM * table["median"].max()) or 1)
    finish(axes, "People a year")
    return figure


def drivers(fit: FitView) -> Iterator[Chart]:
    table = fit.table("drivers").dropna(subset="prcc")
    table = table[~table["scenario"].isin([s["name"] for s in fit.scenarios if _averts_none(s)])]
    if not len(table):
        return
    grid = table.pivot_table("prcc", "parameter", ["scenario", "title"], sort=False)
    grid = grid.loc[grid.abs().max(axis=1).sort_values(ascending=False).index[:MOST_DRIVERS]]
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
    (rows, columns), top = grid.shape, HEAD + 0.55
    figure, axes = style.panel(style.WIDE, top + 0.1 + 0.34 * rows, 2.9, 0.1, top, 0.1)
    axes.pcolormesh(grid.to_numpy(), cmap="PuOr", vmin=-2, vmax=2, ec="white", lw=1.5)
    axes.set_ylim(rows, 0)
    axes.set_axis_off()
    for row, (name, values) in enumerate(grid.iterrows()):
        axes.text(
            -0.01 * columns, row + 0.5, wrapped(str(name), 44), ha="right", va="center", size=8
        )
        for column, value in enumerate(values):
            axes.text(column + 0.5, row + 0.65, wording.fixed(value), ha="center", size=8.5)
    for column, title in enumerate(grid.columns.get_level_values("title")):
        words = wrapped(title, max(62 // columns, 8), 4)
        axes.text(column + 0.5, -0.1, words, ha="center", va="bottom", size=8)
    return figure
