"""Figures of a costed plan."""

from functools import partial
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tbfit.budget.records import BEST, CURRENT, CostedPlan
from tbfit.report import style, wording
from tbfit.report.charts.chart import Chart, shortened
from tbfit.report.charts.key import LINE, key, key_label
from tbfit.report.charts.maps import ONE_HUE, Shading, choropleth, rounded_edges
from tbfit.tables.boundaries import Matched

MARKERS = "os^vDPX<>ph"
SPENDING_EDGES = (0.25, 0.75, 1.25, 2)  # times the mean spending per head
LEAST_CHANCE = 0.1  # an option that is never this likely to be the best gets no curve
AXIS_LETTERS = 60


def budgets(plan: CostedPlan, name: str) -> Chart:
    largest = plan.budgets[-1]
    return Chart(
        f"plan_budgets_{name}",
        "Health gained, against the budget",
        "The best plan for each budget, with its 95% band. Where the curve flattens, more money "
        "buys less. The large dot is your budget.",
        f"A rising curve. The largest budget averts {wording.rough(largest.dalys_averted)} DALYs.",
        partial(_budgets, plan),
    )


def _budgets(plan: CostedPlan) -> Figure:
    figure, axes = style.panel(height=3.8, left=0.65)
    rows = [(row.budget, row.dalys_averted, row.dalys_low, row.dalys_high) for row in plan.budgets]
    no_budget = (0, 0, 0, 0)
    money, mean, low, high = np.array([no_budget, *rows]).T
    axes.plot(money, mean, ".-", c=style.BLUE, label="Expected")
    axes.fill_between(money, low, high, color=style.BLUE, alpha=0.15, lw=0, label="95% band")
    given = plan.settings.budget
    axes.plot(given, np.interp(given, money, mean), "o", ms=8, c=style.BLUE)
    _finish(axes, f"Budget, {plan.settings.currency} a year", "DALYs averted")
    return figure


def frontier(plan: CostedPlan, name: str) -> Chart:
    return Chart(
        f"plan_frontier_{name}",
        "What each option costs and averts",
        "Means over the draws, with treatment that is caused or saved. The line is the frontier: "
        "an option above it is beaten by another, or by a mix of two.",
        f"{len(plan.options)} options by their DALYs and their cost. The table gives each.",
        partial(_frontier, plan),
    )


def _frontier(plan: CostedPlan) -> Figure:
    figure, axes = style.panel(height=3.4 + LINE * len(plan.options) * 0.7, left=0.8)
    efficient = [option for option in plan.options if option.status == "on the frontier"]
    points = sorted((option.dalys_averted, option.cost) for option in efficient)
    axes.plot(*np.transpose(points), c=style.GREY, lw=1)
    for option, marker, colour in zip(plan.options, cycle(MARKERS), cycle(style.PALETTE)):
        label = key_label(option.title)
        size = 9 if option.option == BEST else 6
        axes.plot(option.dalys_averted, option.cost, marker, c=colour, ms=size, label=label)
    _finish(axes, "DALYs averted", f"Net cost, {plan.settings.currency}")
    return figure


def acceptability(plan: CostedPlan, name: str) -> Chart:
    return Chart(
        f"plan_acceptability_{name}",
        "Which option is best, by what a DALY is worth",
        "The chance that each option has the highest net benefit, and that the plan is worth its "
        "cost. The upright line is the threshold that was used.",
        "Curves of chance against the threshold. acceptability.csv gives the numbers.",
        partial(_acceptability, plan),
    )


def _acceptability(plan: CostedPlan) -> Figure:
    figure, axes = style.panel(height=4.2, left=0.5)
    for option, marker, colour in zip(plan.options, cycle(MARKERS), cycle(style.PALETTE)):
        rows = [row for row in plan.acceptability if row.option == option.option]
        thresholds = [row.threshold for row in rows]
        chances = 100 * np.array([row.chance_best for row in rows])
        if option.option in (BEST, CURRENT) or chances.max() >= 100 * LEAST_CHANCE:
            label = key_label(option.title)
            axes.plot(thresholds, chances, c=colour, marker=marker, ms=3, lw=1.2, label=label)
        if option.option == BEST:
            worth_it = [100 * row.chance_cost_effective for row in rows]
            axes.plot(thresholds, worth_it, "--", c=style.INK, label="The plan is worth its cost")
    axes.axvline(plan.threshold, c=style.INK, lw=0.8)
    axes.set(xscale="log", ylim=(0, 102))
    _finish(axes, f"Threshold, {plan.settings.currency} for each DALY averted", "Chance, per cent")
    return figure


def spending_map(plan: CostedPlan, matched: Matched, name: str) -> Chart:
    spending = sum(row.spending for row in plan.regions)
    population = sum(row.population for row in plan.regions)
    mean = spending / population
    edges = rounded_edges(mean, SPENDING_EDGES)
    labels = [wording.number(edge) for edge in edges]
    per_head = {
        row.region: Shading(row.spending / row.population, is_sure=True)
        for row in plan.regions
        if row.region in matched.areas
    }
    return Chart(
        f"map_plan_{name}",
        f"The plan's spending, {plan.settings.currency} a head each year",
        f"A split by population would give every region {wording.number(mean, 2)} a head.",
        f"A map of the spending in {len(per_head)} regions. The table gives each.",
        partial(choropleth, matched, per_head, edges, labels, ONE_HUE),
    )


def _finish(axes: Axes, x_label: str, unit: str) -> None:
    axes.set_xlabel(shortened(x_label, AXIS_LETTERS))
    style.plain_ticks(axes.xaxis, most=4)
    style.plain_ticks(axes.yaxis)
    key(axes, shortened(unit, AXIS_LETTERS))
