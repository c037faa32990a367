"""Any table that is not a known publisher's: its regions, and the measure in each cell."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from tbfit.errors import InputError, suggest
from tbfit.tables import words as w
from tbfit.tables.advice import AdvisedError, propose
from tbfit.tables.entries import CORRECT_IT, Extract, Region, SourceTable
from tbfit.tables.finding.beside import refuse_any_beside
from tbfit.tables.finding.columns import Column
from tbfit.tables.finding.labels import RegionRows, group_rows, has_numbers, is_summary
from tbfit.tables.finding.table import Table, parse_table
from tbfit.tables.measures.choice import Choice, choose_measures
from tbfit.tables.measures.decimals import decimal_marks
from tbfit.tables.measures.ledger import account
from tbfit.tables.measures.names import UNNAMED, is_population, is_whole, kind_of, measure_of
from tbfit.tables.measures.reshape import Plan, indicator_of, reshape
from tbfit.tables.measures.subjects import check_subject
from tbfit.tables.measures.terms import SeriesKey
from tbfit.tables.measures.totals import is_column_sum
from tbfit.tables.opening.grid import Grid
from tbfit.tables.options import NO_COLUMN, Wanted
from tbfit.tables.panel.borders import one_district_if_rezoned
from tbfit.tables.panel.subtotals import compare_regions, mark_subtotals
from tbfit.tables.periods.future import refuse_far_years_anywhere


def read(grid: Grid, options: Wanted, wanted: Sequence[str] | None, joined: bool) -> SourceTable:
    try:
        table = parse_table(grid, options, wanted)
    except InputError as error:
        # Either of these would be the true cause.
        refuse_far_years_anywhere(grid)
        if not isinstance(error, AdvisedError):
            refuse_any_beside(grid)
        raise
    zeros = options.dash_is_zero or options.blank_is_zero
    values = [
        c
        for c in table.with_role("value")
        if c.cells or (zeros and (c.when.is_time or is_whole(c.name)))
    ]
    groups = _groups(table, values)
    nameless = {*table.rows}.difference(*(group.rows for group in groups))
    table = replace(table, outside=sorted([*table.outside, *nameless]))
    across = {} if table.with_role("region") else _regions_across(values, wanted or [])
    if across:
        groups = [replace(groups[0], name=name) for name in across]
        plans = [_plan(table, own, joined) for own in across.values()]
    else:
        plans = [_plan(table, values, joined)] * len(groups)
        if wanted and not table.with_role("region"):
            _check_not_misspelt(table, plans[0], wanted[0])
    regions = []
    for group, plan in zip(groups, plans, strict=True):
        load = cache(partial(_load, table, plan, group))
        rows = frozenset(group.rows)
        regions.append(
            Region(
                group.name,
                rows,
                load,
                aliases=group.aliases,
                is_total=group.is_total,
                parent=group.parent,
                written=group.written,
                account=partial(account, table, rows),
            )
        )
    if wanted is None and len(regions) > 1:
        regions = mark_subtotals(regions)
    regions = one_district_if_rezoned(regions)
    headers = [names for plan in (plans if across else plans[:1]) for names in plan.spellings]
    unique = [list(names) for names in dict.fromkeys(map(tuple, headers))]
    return SourceTable(grid, regions, unique, notes=partial(compare_regions, regions))


def _groups(table: Table, values: list[Column]) -> list[RegionRows]:
    grid = table.grid
    label = table.label
    groups = group_rows(table.columns, table.rows, label)
    if len(groups) < 2:
        return groups or [RegionRows("")]
    for row in (row for group in groups if not group.name for row in group.rows):
        summary = any(is_summary(label(row, c.index)) for c in table.with_role("time", "ignored"))
        if has_numbers(grid, row, values) and not summary and not is_column_sum(table, row):
            raise InputError(grid.place(row), "the row names no region", CORRECT_IT)
    return [group for group in groups if group.name]


def _regions_across(values: list[Column], wanted: Sequence[str]) -> dict[str, list[Column]]:
    """The columns of each wanted region, where regions are named in the header."""
    found = {}
    for name in wanted:
        said = w.words(name)
        whole, inside = [], []
        for column in values:
            if parts := [part for part in column.parts if w.key(part) == w.key(name)]:
                name = parts[0]
                whole.append(replace(column, parts=tuple(p for p in column.parts if p != name)))
            elif left := _without(w.words(column.name), said):
                inside.append(replace(column, parts=(left,)))
        if own := whole or inside:
            # Unless another region has a column too, those that name none belong to this one.
            rest = [c for c in values if c.index not in {column.index for column in own}]
            measures = {measure_of(column.name) or "cases" for column in own}
            alone = not any(
                (measure_of(c.name) or "cases") in measures and not kind_of(c.name) for c in rest
            )
            found[w.tidy(name)] = own + [c for c in rest if alone and is_whole(c.name)]
    return found


def _check_not_misspelt(table: Table, plan: Plan, name: str) -> None:
    """If the columns are regions, their total must not pass for the one that was asked for."""
    of_total = any(w.is_total(" ".join(parts)) for _, parts in plan.measures)
    named = w.key(name) in w.key(table.title) or table.options.columns
    if of_total and plan.unused and not named:
        fix = suggest(name, plan.unused.values())
        raise InputError(table.grid.place(), f'there is no region "{name}"', fix)


def _without(header: list[str], name: list[str]) -> str:
    """Give the rest of a header that ends or begins with this name, and else nothing."""
    if not name:
        return ""
    if header[-len(name) :] == name:
        return " ".join(header[: -len(name)])
    if header[: len(name)] == name:
        return " ".join(header[len(name) :])
    return ""


def _plan(table: Table, values: list[Column], joined: bool) -> Plan:
    timed = any(column.when.is_time for column in values)
    row_years = any(table.time_of(row).has_year for row in table.rows)
    # Beside periods, a column of totals is there only to check them against.
    sums = [
        c
        for c in values
        if timed and not c.when.within_year and is_summary(c.name) and not is_population(c.name)
    ]
    if not any(c.when.within_year for c in values):
        sums = [column for column in sums if not column.when.is_time]
    dated = [c for c in values if c not in sums and (row_years or c.when.has_year)]
    indicators = dict.fromkeys(indicator_of(table, row) for row in table.rows)
    names = dict.fromkeys(column.parts for column in dated)
    keys = [(indicator, parts) for indicator in indicators for parts in names]
    spellings = [_spellings(indicator, parts, len(names) > 1) for indicator, parts in keys]
    grid = table.grid
    # Footers discuss all sorts of things; only a stated unit is taken from them.
    unit = re.search(r"(?i)\b(per|por|pour) (100|1[,. ]?000)[\d,. ]*", table.footer)
    captions = [table.title, grid.sheet, Path(grid.file).stem, unit[0].strip() if unit else ""]
    people = table.options.columns.get("population")
    undated = [
        c
        for c in values
        if c not in dated
        and (w.key(people) == w.key(c.header) if people else is_population(c.name))
    ]
    if len(undated) > 1:
        cause = f"several columns give a population: {w.listed(c.header for c in undated)}"
        raise AdvisedError(
            grid.place(),
            cause,
            "",
            *(propose("For this one", columns={"population": c.header}) for c in undated),
        )
    options = table.options
    if undated:  # what a header says wins over a title or a file's name
        captions = [text for text in captions if measure_of(text) != "population"]
        options = options.model_copy(
            update={"columns": options.columns | {"population": NO_COLUMN}}
        )
    choice = (
        choose_measures(spellings, options, captions, joined, grid.place())
        if dated or not undated
        else Choice({}, [])
    )
    notes = list(choice.notes)
    if "cases" in choice.measures and "cases" not in options.columns:
        header = "+".join(spellings[i][0] for i in choice.measures["cases"])
        notes += check_subject(grid, header, [names[0] for names in spellings])
    measures: dict[SeriesKey, list[str]] = {}
    for measure, chosen in choice.measures.items():
        for i in chosen:
            measures.setdefault(keys[i], []).append(measure)
    return Plan(
        values=dated,
        sums=[column for column in sums if not kind_of(column.name)],
        undated=undated,
        measures=measures,
        terms={measure: len(chosen) for measure, chosen in choice.measures.items()},
        unused={
            key: names[0]
            for key, names in zip(keys, spellings, strict=True)
            if key not in measures and not kind_of(names[0])
        },
        decimals=decimal_marks(table),
        spellings=spellings + [[column.header] for column in undated],
        notes=notes,
    )


def _spellings(indicator: tuple[str, ...], parts: tuple[str, ...], several: bool) -> list[str]:
    if indicator and not several and w.key(" ".join(parts)) in (UNNAMED, "count", "number", "n"):
        return [" ".join(indicator), *indicator, *parts]
    pieces = [" ".join(indicator), " ".join(parts), *indicator, *parts]
    return [" ".join(indicator + parts) or UNNAMED, *filter(None, pieces)]


def _load(table: Table, plan: Plan, group: RegionRows) -> Extract:
    entries, notes = reshape(table, plan, group.rows)
    return Extract(entries, [*table.notes, *plan.notes, *notes])
