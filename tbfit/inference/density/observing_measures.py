"""Choose the periods of each measure that can be fitted, and say why the others cannot."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from tbfit.inference.density.group_counts import Grouping, groupings
from tbfit.inference.density.observations import HALF, Kind, Observed
from tbfit.inference.density.periods import Period, Periods
from tbfit.inference.density.series import Bounds, Rows
from tbfit.model.equations import Model
from tbfit.model.priors import Z95
from tbfit.model.schema import Measure
from tbfit.tables.entries import survey_measure

BLANK = Bounds(np.nan, np.nan)
LEAST_TO_JUDGE = 20  # people; among fewer, chance alone can give any share


def observe_measures(
    model: Model, rows: Rows, span: Period, leave_out: list[int], notes: list[str]
) -> dict[str, Observed]:
    """Give each of the model's measures that the table has within `span`, in the model's order.

    Periods that begin in the years `leave_out` are shown but not fitted. `notes` is added to.
    """
    specs = model.file.measures
    groups: dict[str, Observed] = {}
    for grouping in groupings(model):
        groups |= _observe_groups(model, grouping, rows, span, notes)
    measures = {}
    for name, spec in specs.items():
        if not _is_in_table(name, spec, rows):
            continue
        observed = groups.get(name) or _observe_measure(name, spec, rows, span, notes)
        if len(observed.periods):
            is_wanted = np.array([day.year not in leave_out for day in observed.periods.start])
            measures[name] = replace(observed, used=observed.used & is_wanted)
    _set_aside_derived_counts(measures)
    if model.file.strata:
        _note_lacking_shares(model, measures, notes)
    return measures


class _Selection:
    """The periods of a table that are still kept for one measure, or for the groups of one."""

    def __init__(
        self, label: str, rows: Rows, periods: Iterable[Period], span: Period, notes: list[str]
    ) -> None:
        """`label` begins each note. Periods outside `span` are left out at once."""
        self.label = label
        self.rows = rows
        self.periods = Periods.of(periods)
        self.notes = notes
        self.is_kept = np.ones(len(self.periods), bool)
        first_day, last_day = span
        reason = "it lies outside the years with counted cases"
        self.leave_out((self.periods.start < first_day) | (self.periods.end > last_day), reason)

    def bounds(self, column: str) -> tuple[np.ndarray, np.ndarray]:
        """Give a column's least and greatest values in all periods. A blank is NaN."""
        cells = [self.rows.get(column, {}).get(period, BLANK) for period in self.periods]
        return np.array([cell.least for cell in cells]), np.array([cell.most for cell in cells])

    def exact(self, column: str) -> np.ndarray:
        """Give a column's values in all periods. A blank or a censored cell is NaN."""
        least, most = self.bounds(column)
        return np.where(least == most, least, np.nan)

    def leave_out(self, is_unusable: np.ndarray, reason: str) -> None:
        days = self.first_days(is_unusable)
        if days:
            self.notes.append(f"{self.label} is left out where {reason} (periods from {days}).")
        self.is_kept &= ~is_unusable

    def first_days(self, is_meant: np.ndarray) -> str:
        """List the first days of the periods that are meant and still kept."""
        return ", ".join(str(day) for day in self.periods.start[is_meant & self.is_kept])

    def observed(
        self, name: str, spec: Measure, total: np.ndarray | None, spread: np.ndarray | None
    ) -> Observed:
        """Give a measure in the periods that are kept and in which it has a value."""
        value, upper = self.bounds(_column_of(name, spec))
        kept = self.is_kept & ~np.isnan(value)
        if total is not None:
            upper = np.minimum(upper, total)
        return Observed(
            name=name,
            kind=_kind_of(spec),
            spec=spec,
            periods=self.periods[kept],
            value=value[kept],
            upper=upper[kept],
            total=np.zeros(kept.sum()) if total is None else total[kept],
            spread=np.zeros(kept.sum()) if spread is None else spread[kept],
            used=np.full(kept.sum(), spec.fit),
        )


def _column_of(name: str, spec: Measure) -> str:
    column = spec.column_for(name)
    return survey_measure(column) if spec.stock else column


def _is_in_table(name: str, spec: Measure, rows: Rows) -> bool:
    """Say whether the table has a measure.

    A share that takes the column of another measure is of use only with its denominator.
    """
    if spec.column and spec.share_of and _denominator_of(spec, rows) not in rows:
        return False
    return _column_of(name, spec) in rows


def _kind_of(spec: Measure) -> Kind:
    if spec.stock:
        return "survey"
    if spec.estimate:
        return "estimate"
    return "share" if spec.share_of else "count"


def _observe_measure(
    name: str, spec: Measure, rows: Rows, span: Period, notes: list[str]
) -> Observed:
    column = _column_of(name, spec)
    if spec.share_of:
        denominators = spec.out_of or [spec.share_of]
        if not any(denominator in rows for denominator in denominators):
            notes.append(
                f"The measure {name} is shown but not fitted: the table has no {denominators[0]}."
            )
            spec = spec.model_copy(update={"fit": False})
    label = f"The measure {name}"
    selection = _Selection(label, rows, rows[column], span, notes)
    total = None
    spread = None
    if spec.share_of:
        least, _ = selection.bounds(column)
        total = selection.exact(_denominator_of(spec, rows))
        _leave_out_unusable_totals(selection, spec, least, total)
    if spec.estimate or spec.stock:
        spread = _standard_errors(selection, column, offset=0 if spec.stock else HALF)
    return selection.observed(name, spec, total, spread)


def _denominator_of(spec: Measure, rows: Rows) -> str:
    """Give the first of a share's denominators that the table has, or else the whole count."""
    assert spec.share_of
    return next((column for column in spec.out_of if column in rows), spec.share_of)


def _leave_out_unusable_totals(
    selection: _Selection, spec: Measure, least: np.ndarray, total: np.ndarray
) -> None:
    """Leave out the periods in which a count of at least `least` cannot be a share of `total`."""
    assert spec.share_of
    denominator = _denominator_of(spec, selection.rows)
    reason = f"there is no exact count of {denominator} above zero"
    selection.leave_out(~(total > 0), reason)
    reason = f"it exceeds {denominator}"
    selection.leave_out(least > total, reason)
    reason = f"it is over {spec.highest:.0%} of {denominator}, which must then be incomplete"
    selection.leave_out((least > spec.highest * total) & (total >= LEAST_TO_JUDGE), reason)
    is_whole = spec.share_of in selection.rows and spec.share_of != denominator
    whole = spec.share_of if is_whole else "cases"
    reason = f"{denominator} is under {spec.covering:.0%} of {whole}"
    selection.leave_out(total < spec.covering * selection.exact(whole), reason)


def _standard_errors(selection: _Selection, column: str, offset: float) -> np.ndarray:
    """Give the standard errors of the logarithms, from the 95% bounds beside a column."""
    value, _ = selection.bounds(column)
    low = selection.exact(f"{column}_low") + offset
    high = selection.exact(f"{column}_high") + offset
    reason = "it or its lower bound is zero"
    selection.leave_out((value + offset) * low <= 0, reason)
    with np.errstate(all="ignore"):
        standard_errors = np.log(high / low) / (2 * Z95)
    reason = "its bounds are missing"
    selection.leave_out(np.isnan(standard_errors), reason)
    return standard_errors


def _observe_groups(
    model: Model, grouping: Grouping, rows: Rows, span: Period, notes: list[str]
) -> dict[str, Observed]:
    """Give the groups of a count that the table has, all with the same totals.

    Where every group has a count, people of no known group are not part of the total.
    """
    names = [name for name in grouping.measures if name in rows]
    if not names:
        return {}
    periods: set[Period] = set()
    for name in names:
        periods.update(rows[name])
    label = f"The division of {grouping.count} by {grouping.dimension}"
    selection = _Selection(label, rows, sorted(periods), span, notes)
    bounds = [selection.bounds(name) for name in grouping.measures]
    least = np.array([group_least for group_least, _ in bounds])  # (group, period)
    most = np.array([group_most for _, group_most in bounds])

    spec = model.file.measures[names[0]]
    stated_total = selection.exact(_denominator_of(spec, rows))
    most_in_groups = most.sum(axis=0)  # NaN where a group is lacking
    total = np.fmin(stated_total, most_in_groups)
    is_unknown = np.isnan(stated_total) & (least != most).any(axis=0)
    total[is_unknown] = np.nan
    _leave_out_unusable_totals(selection, spec, np.nansum(least, axis=0), total)

    _note_incomplete_groups(selection, grouping, least, most, stated_total)
    return {
        name: selection.observed(name, model.file.measures[name], total, spread=None)
        for name in names
    }


def _note_incomplete_groups(
    selection: _Selection,
    grouping: Grouping,
    least: np.ndarray,
    most: np.ndarray,
    stated_total: np.ndarray,
) -> None:
    """Say what is assumed where the groups' bounds (group, period) do not tell the whole story."""
    notes = selection.notes
    days = selection.first_days(most.sum(axis=0) < stated_total)
    if days:
        notes.append(
            f"{selection.label} adds up to less than the total (periods from {days}). People of "
            f"unknown {grouping.dimension} are taken to be divided like the others."
        )
    days = selection.first_days(np.isnan(least).any(axis=0))
    if days:
        notes.append(
            f"{selection.label} lacks a group (periods from {days}). Everyone who is not counted "
            "in a group is taken to be in those that are lacking."
        )
    days = selection.first_days(np.count_nonzero(least < most, axis=0) > 1)
    if days:
        notes.append(
            f"{selection.label} has several groups that are known only to lie in a range (periods "
            f"from {days}). They are fitted by their sum."
        )


def _set_aside_derived_counts(measures: dict[str, Observed]) -> None:
    """Stop fitting a count in the periods in which another measure holds the same facts."""
    for name, observed in measures.items():
        origins = [measures[other] for other in observed.spec.unless or [] if other in measures]
        first_days_taken = []
        for origin in origins:
            first_days_taken += list(origin.periods.start[origin.used])
        if first_days_taken and observed.kind in ("count", "share"):
            set_aside = observed.used & np.isin(observed.periods.start, first_days_taken)
            measures[name] = replace(observed, used=observed.used & ~set_aside, set_aside=set_aside)


def without_derived_estimates(
    measures: dict[str, Observed], evidence: list[str], notes: list[str]
) -> dict[str, Observed]:
    """Stop fitting an estimate if what it rests on is fitted, as a measure or as `evidence`.

    Estimates are smoothed over the years, so they go as a whole.
    """
    fitted = {name for name, observed in measures.items() if observed.used.any()}
    kept = dict(measures)
    for name, observed in measures.items():
        origins = [other for other in observed.spec.unless or [] if other in {*fitted, *evidence}]
        if origins and name in fitted and observed.kind in ("estimate", "survey"):
            notes.append(f"The measure {name} is shown but not fitted: it rests on {origins[0]}.")
            kept[name] = replace(observed, used=np.zeros_like(observed.used))
            fitted.remove(name)
    return kept


def _note_lacking_shares(model: Model, measures: dict[str, Observed], notes: list[str]) -> None:
    # A group that is lacking beside others is still fitted, as part of the rest.
    covered = set(measures)
    for grouping in groupings(model):
        if covered.intersection(grouping.measures):
            covered.update(grouping.measures)
    lacking = [
        name
        for name, spec in model.file.measures.items()
        if spec.share_of and spec.fit and name not in covered
    ]
    if lacking:
        notes.append(f"Left out of the fit, since the table lacks them: {', '.join(lacking)}.")
