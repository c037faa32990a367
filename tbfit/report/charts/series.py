"""Figures along the years: the fit, what the priors expected, forecasts, and Re."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tbfit.files import file_name
from tbfit.inference.summary import Changes
from tbfit.model.schema import Measure
from tbfit.report import style, wording
from tbfit.report.charts.chart import Chart
from tbfit.report.charts.forest import Line, described, forest
from tbfit.report.charts.timeline import bands, finish, joined, per_year, reported, timeline
from tbfit.report.view import FitView, records

UNIT = "People a year"
REPRODUCTION_UNIT = "New cases that one case causes"
NARROW_RANGE = 30  # an axis whose top is under this many times its bottom needs no room for 0


def _measures(fit: FitView) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Give each measure's name, its description, and its rows of fitted.csv."""
    for name, table in fit.table("fitted").groupby("measure", sort=False):
        yield str(name), fit.measure(str(name)).about, table


def _measure_of(fit: FitView, table: pd.DataFrame) -> Measure:
    return fit.measure(table["measure"].iloc[0])


def _unit(fit: FitView, table: pd.DataFrame) -> str:
    """A calendar year's count stands above its number; any other period needs a word."""
    if _measure_of(fit, table).stock:
        return "Mean over the period"
    is_calendar_year = table["start"].str.endswith("01-01") & table["end"].str.endswith("12-31")
    return UNIT if is_calendar_year.all() else f"{UNIT} (ticks mark 1 July)"


def _periods(fit: FitView, table: pd.DataFrame) -> pd.DataFrame:
    """A stock is a mean over its period, so unlike a count it is not scaled to a year."""
    return per_year(table, scaled=not _measure_of(fit, table).stock)


def _counts(axes: Axes, fit: FitView, table: pd.DataFrame) -> None:
    spec = _measure_of(fit, table)
    if spec.estimate:
        label = "WHO's estimate"
    elif spec.stock:
        label = "Survey"
    else:
        label = "Reported"
    reported(axes, _periods(fit, table), table["fitted"].to_numpy(), label)


def _inside_the_band(table: pd.DataFrame, prefix: str = "") -> str:
    is_above_low = table[f"{prefix}low"] <= table["observed_upper"]
    is_below_high = table["observed"] <= table[f"{prefix}high"]
    return f"{(is_above_low & is_below_high).sum()} of {len(table)} values lie in the 95% band."


def fits(fit: FitView) -> Iterator[Chart]:
    for name, about, table in _measures(fit):
        summary = _inside_the_band(table, "posterior_")
        yield Chart(
            f"fit_{file_name(name)}",
            f"{about}: data and model",
            " ".join([summary, *_remarks_on_fit(fit, table)]),
            f"{about} by year, with the model's curve and bands. {summary}",
            partial(_fit, fit, table, "at_mean_reporting", "Least squares", "posterior_"),
        )


def _remarks_on_fit(fit: FitView, table: pd.DataFrame) -> Iterator[str]:
    spec = _measure_of(fit, table)
    is_fitted = table["fitted"].any()
    if not is_fitted:
        yield "They are shown as a check, and were not fitted."
    if spec.estimate:
        yield (
            "The dots are WHO's estimates, not counts; they share one error, so they may all lie "
            "to one side."
        )
    if spec.share_of:
        yield "The model gives a share, shown here as a number out of each period's real total."
    if is_fitted and spec.persistence and fit.summary.settings.likelihood != "poisson":
        yield (
            "The line is the model's own curve, if reporting had stayed at its average. The bands "
            "also allow for changes in reporting."
        )
    if is_fitted and not table["fitted"].all():
        yield "Hollow dots were left out of the fit."
    if (table["observed"] != table["observed_upper"]).any():
        yield "Dark bars show counts that are known only to lie in a range."
    if (_periods(fit, table)["years"] != 1).any():
        yield "Periods that are not a year long are scaled to a year."


def one_step_predictions(fit: FitView) -> Iterator[Chart]:
    for name, about, table in _measures(fit):
        if name == fit.summary.main_measure:
            summary = _inside_the_band(table)
            yield Chart(
                f"one_step_{file_name(name)}",
                f"{about}: each predicted from those before",
                f"{summary} The checks use these predictions. Where reporting may drift, they "
                "follow a jump one period late.",
                f"{about} by year, with the prediction of each from the earlier ones. {summary}",
                partial(_fit, fit, table, "one_step", "Prediction", band_prefix=""),
            )


def _fit(fit: FitView, table: pd.DataFrame, curve: str, label: str, band_prefix: str) -> Figure:
    figure, axes = timeline()
    stock = _measure_of(fit, table).stock
    periods = _periods(fit, table)
    _counts(axes, fit, table)
    axes.plot(*joined(periods, curve), c=style.BLUE, label=label)
    bands(axes, periods, prefix=band_prefix)
    finish(axes, _unit(fit, table), counts=not stock)
    return figure


def prior_predictions(fit: FitView) -> Iterator[Chart]:
    for name, about, table in _measures(fit):
        if table["fitted"].any():
            last = records(table)[-1]
            expected = (
                f"For {wording.period(last['start'], last['end'])} the priors alone expected "
                f"{wording.span(last, 'rough', 'prior_')}; the table has "
                f"{wording.bounds([last['observed'], last['observed_upper']])}."
            )
            yield Chart(
                f"prior_predictive_{file_name(name)}",
                f"{about}: by priors alone",
                f"{expected} Dots outside the band mean that assumptions and data disagree.",
                f"{about} against the band that the priors allow. {expected}",
                partial(_prior_prediction, fit, table),
            )


def _prior_prediction(fit: FitView, table: pd.DataFrame) -> Figure:
    figure, axes = timeline()
    axes.set_yscale("symlog", linthresh=1, linscale=0.4)
    _counts(axes, fit, table)
    labels = ("Priors' 95% band", "Priors' 50% band")
    bands(axes, _periods(fit, table), style.GREY, prefix="prior_", labels=labels)
    bottom, top = axes.get_ylim()
    bottom, top = axes.set_ylim(max(bottom, 0), max(top, 10))
    if top < NARROW_RANGE * bottom:
        axes.set_yscale("log")
    finish(axes, f"{_unit(fit, table)}, log scale", counts=False)
    return figure


def forecasts(fit: FitView) -> Iterator[Chart]:
    for name, about, table in _measures(fit):
        rows = fit.forecast_rows(name)
        if not rows:
            continue
        first_and_last = [rows[0], rows[-1]] if len(rows) > 1 else rows
        expected = " and ".join(
            f"{wording.estimate(row, 'rough')} for {wording.period(row['start'], row['end'])}"
            for row in first_and_last
        )
        caption = f"The model expects {expected}."
        if fit.measure(name).estimate:
            caption += " This forecast is of the true number, not of WHO's next estimate."
        ahead = fit.forecasts[fit.forecasts["measure"] == name]
        yield Chart(
            f"forecast_{file_name(name)}",
            f"{about}: forecast",
            caption,
            f"{about} so far, and a fan of forecasts with 95% intervals. {expected}.",
            partial(_forecast, fit, table, ahead),
        )


def _forecast(fit: FitView, past: pd.DataFrame, ahead: pd.DataFrame) -> Figure:
    figure, axes = timeline()
    future = per_year(ahead)
    _counts(axes, fit, past)
    axes.plot(*joined(future, "median"), c=style.BLUE, label="Forecast")
    bands(axes, future)
    axes.axvline(future["left"].iloc[0], c=style.GREY, lw=0.8, ls=":")
    finish(axes, _unit(fit, past))
    return figure


def reproduction_over_time(fit: FitView) -> Iterator[Chart]:
    """Chart Re, and also R0 if it varies."""
    paths = _paths(fit)
    for name in ("re", "r0"):
        path = paths[name]
        label = wording.NAMES[name]
        if name == "re" or not np.allclose(path["median"], path["median"].iloc[0]):
            # The paths rest on fewer draws than the headline, and must not seem to contradict it.
            first = wording.estimate(records(path)[0])
            headline = wording.estimate(getattr(fit.summary, name))
            course = _course(first, headline)
            yield Chart(
                f"over_time_{name}",
                f"{label} over time",
                f"{label} {course}",
                f"A curve by year, with its 50% and 95% bands. {label} {course}",
                partial(_path, path, REPRODUCTION_UNIT, line_at_1=True),
            )


def parameters_over_time(fit: FitView) -> Iterator[Chart]:
    for name, path in _paths(fit).items():
        if name in wording.NAMES:
            continue
        label = wording.quantity(name)
        first, last = records(path.iloc[[0, -1]])
        if _is_given(path):
            course = _course(wording.number(first["median"]), wording.number(last["median"]))
            caption = f"It {course} It is given, not fitted."
        else:
            course = _course(wording.estimate(first, "number"), wording.estimate(last, "number"))
            caption = f"It {course}"
        yield Chart(
            f"over_time_{file_name(name)}",
            fit.about(label),
            caption,
            f"A curve by year. {fit.about(label)} {course}",
            partial(_path, path, label, line_at_1=False),
        )


def _is_given(path: pd.DataFrame) -> bool:
    """A path that has no uncertainty was given, and not fitted."""
    return np.allclose(path["low"], path["high"])


def _paths(fit: FitView) -> dict[str, pd.DataFrame]:
    by_quantity = fit.table("over_time").groupby("quantity", sort=False)
    return {str(name): path for name, path in by_quantity}


def _course(first: str, last: str) -> str:
    return f"was {first} at the start of the data and {last} at their end."


def _path(path: pd.DataFrame, unit: str, line_at_1: bool) -> Figure:
    figure, axes = timeline()
    axes.plot(path["year"], path["median"], c=style.BLUE, label="Middle estimate")
    if not _is_given(path):
        # These are points in time. As periods without ends, they have no gaps between them.
        bands(axes, path.assign(x=path["year"], left=-np.inf, right=np.inf))
    if line_at_1:
        axes.axhline(1, c=style.INK, lw=1)
        axes.update_datalim([(path["year"].iloc[0], 1)])
    finish(axes, f"{unit} (ticks mark 1 January)", counts=False)
    return figure


def changes(fit: FitView) -> Iterator[Chart]:
    changed = fit.summary.changes
    if changed:
        earlier_warning = wording.warning(changed.before.converged, changed.before.verdict.level)
        yield _changed_r0(fit, changed, earlier_warning)
        yield from _changed_forecast(fit, changed, earlier_warning)


def _changed_r0(fit: FitView, changed: Changes, earlier_warning: str) -> Chart:
    lines = []
    for name, label in wording.NAMES.items():
        lines.append(Line(f"{label} before", getattr(changed.before, name), earlier_warning))
        lines.append(Line(f"{label} now", getattr(fit.summary, name), fit.warning))
    return Chart(
        "changed_r0",
        "R0 and Re, before and now",
        f"Before, they referred to {wording.day(changed.before.r0.date)}; now to "
        f"{wording.day(fit.summary.r0.date)}. A move well within the bars is no news.",
        described(lines),
        partial(forest, lines, REPRODUCTION_UNIT),
    )


def _changed_forecast(fit: FitView, changed: Changes, earlier_warning: str) -> Iterator[Chart]:
    for name, about, table in _measures(fit):
        checks = [check for check in changed.forecast if check.measure == name]
        if checks and name == fit.summary.main_measure:
            inside = sum(check.inside for check in checks)
            held = f"{inside} of {wording.plural(len(checks), 'new count')}"
            forecast = pd.DataFrame([check.model_dump(mode="json") for check in checks])
            yield Chart(
                "changed_forecast",
                "The earlier forecast and the new counts",
                f"{about}: the earlier forecast's 95% interval held {held}. {earlier_warning}",
                f"{about} by year. The earlier forecast's interval held {held}.",
                partial(_earlier_forecast, fit, table, forecast, earlier_warning),
            )


def _earlier_forecast(
    fit: FitView, table: pd.DataFrame, forecast: pd.DataFrame, warning: str
) -> Figure:
    figure, axes = timeline()
    earlier = per_year(forecast)
    colour = style.RED if warning else style.ORANGE
    _counts(axes, fit, table)
    label = f"Earlier forecast, 95% {warning}".strip()
    axes.vlines(earlier["x"], earlier["low"], earlier["high"], colour, lw=9, alpha=0.5, label=label)
    axes.plot(earlier["x"], earlier["median"], "_", c=colour, ms=14, mew=2)
    finish(axes, _unit(fit, table))
    return figure
