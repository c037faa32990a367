"""Which series of numbers holds which measure."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from tbfit.errors import InputError
from tbfit.tables import words as w
from tbfit.tables.advice import AdvisedError, Proposal, propose
from tbfit.tables.entries import survey_measure
from tbfit.tables.measures.checks import OUTCOMES
from tbfit.tables.measures.names import (
    ALWAYS_WANTED,
    KINDS,
    NOT_CASES,
    NUMBER,
    SYNONYMS,
    UNNAMED,
    USE_COUNTS,
    can_be,
    check_is_count,
    is_header_of,
    is_whole,
    kind_of,
    measure_of,
    named_in,
    qualifiers,
    with_bounds,
)
from tbfit.tables.options import NO_COLUMN, Wanted, option
from tbfit.tables.selection import pick
from tbfit.tables.sources import dhis2

# Ways to divide cases. Columns that are all named in one of these ways may be added up.
DIVISIONS = (
    w.vocabulary("male males female females men women m f"),
    w.vocabulary("""
        ptb eptb pulmonary extrapulmonary extra non smear positive negative pos neg
        bacteriologically clinically
    """),
    w.vocabulary("retreatment retreated"),
    w.vocabulary("children child adults adult"),
)


@dataclass(frozen=True)
class Choice:
    """The series that add up to each measure, by their index."""

    measures: dict[str, list[int]]
    notes: list[str]


def choose_measures(
    series: Sequence[Sequence[str]],
    options: Wanted,
    captions: Sequence[str],
    joined: bool,
    place: str,
) -> Choice:
    """Choose the series of each measure: first those that the user names, then by their names.

    Args:
        series: The spellings of each series' name, the fullest first.
        captions: The title, the names of the sheet and the file, and any unit in the footer.
        joined: Whether other tables are read too, so that this one need not have every measure.
    """
    names = [spellings[0] for spellings in series]
    if options.cumulative:
        names = [re.sub(r"(?i)cumulative", "", name).strip() or UNNAMED for name in names]
    bounded = with_bounds(names)
    kinds = [kind_of(name) or ("estimate" if i in bounded else "") for i, name in enumerate(names)]
    unread = [measure for measure, wanted in options.columns.items() if wanted == NO_COLUMN]
    given = {m: wanted for m, wanted in options.columns.items() if m not in unread}
    chosen = {m: found for m, wanted in given.items() if (found := pick(wanted, series))}
    further = {}
    if len(chosen) == len(given) or joined:
        named = {i for found in chosen.values() for i in found}
        further = {m: [i] for m, i in _further(names, kinds, options).items() if i not in named}
    chosen |= further
    all_found = given.keys() <= chosen.keys()
    explicit = "cases" in unread or bool(given.keys() & chosen.keys())
    chosen = {survey_measure(m) if m in options.surveys else m: own for m, own in chosen.items()}
    for measure, found in chosen.items():
        for i in found:
            check_is_count(place, measure, names[i], kinds[i])
    if not all_found and not joined:
        return Choice(chosen, [])
    taken = {i for found in chosen.values() for i in found}
    free = {i: name for i, name in enumerate(names) if i not in taken and not kinds[i]}
    notes = [
        f'"{names[found[0]]}" is read as {ALWAYS_WANTED[measure]}. If it is something else, add '
        f"{option(columns={measure: NO_COLUMN})}."
        for measure, found in further.items()
        if measure in ALWAYS_WANTED
    ]
    for measure in SYNONYMS:
        if measure not in (*chosen, *unread) and (best := _best(measure, free, place)) is not None:
            chosen[measure] = [best]
            del free[best]
    for strata in options.strata.values():
        if "cases" not in (*chosen, *unread) and all(f"cases_{s}" in chosen for s in strata):
            chosen["cases"] = [i for stratum in strata for i in chosen[f"cases_{stratum}"]]
    # A title that speaks of rates may be about other columns, if there are any such.
    others = {name: kind for name, kind in zip(names, kinds, strict=True) if kind}
    about_all = [] if others else captions
    if "cases" not in chosen and not explicit:
        if (guess := _only_candidate(free, bool(chosen), captions)) and guess[0] not in chosen:
            measure, i = guess
            _check_captions(about_all, names[i], measure, place)
            chosen[measure] = [i]
            what = "The table's numbers are" if names[i] == UNNAMED else f'"{names[i]}" is'
            by_caption = measure != "cases" and not named_in(names[i])
            why = ", as the title or the name of the sheet or file says" if by_caption else ""
            notes.append(f"{what} read as {measure}{why}.")
        elif free and not (chosen and joined):
            whole = {measure: names[found[0]] for measure, found in chosen.items()}
            raise _not_evident("cases", list(free.values()), place, whole)
        elif not chosen or (others and not joined and set(chosen) == {"population"}):
            raise _no_counts(others, place)
    elif not explicit:
        _check_captions(about_all[:1], names[chosen["cases"][0]], "cases", place)
    return Choice(chosen, notes)


def _further(names: list[str], kinds: list[str], options: Wanted) -> dict[str, int]:
    """Find the series of the measures that go beyond the usual ones."""
    # A lone column of people tested is more likely to be of tests for TB, or for HIV.
    spelt_out = [m for m in ALWAYS_WANTED if m in map(w.fold, names) and len(names) > 1]
    found = {}
    for measure in dict.fromkeys([*options.measures, *spelt_out]):
        if measure in (*SYNONYMS, *options.columns):
            continue
        series = [i for i, name in enumerate(names) if is_header_of(measure, name)]
        need_not_be_counts = measure in options.surveys or measure.startswith("estimated_")
        if len(series) == 1 and (need_not_be_counts or not kinds[series[0]]):
            found[measure] = series[0]
    return found


def _best(measure: str, free: dict[int, str], place: str) -> int | None:
    related = {i: name for i, name in free.items() if measure_of(name) == measure}
    whole = [i for i, name in related.items() if is_whole(name)]
    totals = [i for i in whole if w.is_total(free[i]) or "all" in w.words(free[i])]
    best = totals or whole
    if len(best) > 1:
        raise _not_evident(measure, list(related.values()), place)
    if best and measure == "cases" and not totals:
        said = set(w.words(free[best[0]]))
        relapses = [name for name in free.values() if re.search("relaps|retreat", w.fold(name))]
        if ("new" in said) != bool(said & {"relapse", "relapses"}) and relapses:
            raise _not_evident(measure, list(dict.fromkeys([free[best[0]], *relapses])), place)
    return best[0] if best else None


def _only_candidate(
    free: dict[int, str], beside_others: bool, captions: Sequence[str]
) -> tuple[str, int] | None:
    """The one series that can be meant, though its name does not settle it."""
    plain = [i for i, name in free.items() if not qualifiers(name) and not named_in(name)]
    totals = [i for i in plain if w.is_total(free[i])]
    if len(free) == 1:
        ((i, name),) = free.items()
        if NOT_CASES & set(w.words(name)):
            return None
        if dhis2.is_identifier(name) and not named_in(name):
            return "cases", i
        if (own := measure_of(name)) == "cases" or (own and not beside_others):
            return own, i
    elif unnamed := [i for i in plain if free[i] == UNNAMED]:
        plain = unnamed
    elif len(totals) == 1 and {measure_of(name) for name in free.values()} <= {None, "cases"}:
        plain = totals
    else:
        return None
    if not plain:
        return None
    caption = next((text for text in captions if named_in(text) and not beside_others), "cases")
    measure = measure_of(caption)
    return (measure, plain[0]) if measure else None


def _check_captions(captions: Sequence[str], name: str, measure: str, place: str) -> None:
    for line in (line for caption in captions for line in caption.splitlines()):
        kind = kind_of(line.replace("%", "") if named_in(name) else line)
        said = set(w.words(line))
        says_counts = NUMBER & set(w.words(name)) or kind == "doubtful" or said & {"and", "number"}
        if kind and not (named_in(name) and says_counts):
            cause = f'"{line[:100]}" says that the table holds {KINDS[kind]}, not counts'
            doubt = kind == "doubtful" or named_in(name)
            proposals = [_if_counts(measure, name, line)] if doubt else []
            raise AdvisedError(place, cause, USE_COUNTS, *proposals)


def _if_counts(measure: str, name: str, text: str) -> Proposal:
    if "cumulative" in w.words(text) and "incidence" not in w.words(text):
        return propose(
            "If these are running totals within each year", columns={measure: name}, cumulative=True
        )
    return propose(f"If these are counts of {measure}", columns={measure: name})


def _not_evident(
    measure: str, names: list[str], place: str, found: dict[str, str] | None = None
) -> InputError:
    """`found` are the series of the other measures."""
    able = [name for name in names if can_be(measure, name)]
    words = {word for name in able for word in qualifiers(name)}
    proposals = []
    relapses = any("relaps" in w.fold(name) for name in able)
    if len(able) > 1 and (words or relapses) and any(words <= way for way in DIVISIONS):
        proposals.append(propose("If they do not overlap", columns={measure: "+".join(able)}))
    else:
        whole = [name for name in able if is_whole(name)]
        proposals += [propose(f'If "{n}" holds them all', columns={measure: n}) for n in whole]
        places = [name for name in able if not named_in(name) and not w.is_total(name)]
        if len(places) > 1:
            proposals.append(propose("If each is a region, to choose one", region=places[0]))
    if not able:
        counted = {
            m: name for m, name in (found or {}).items() if m not in ("population", "tested")
        }
        proposals += [
            propose(f"To read the {m} without the cases", columns={m: n})
            for m, n in counted.items()
        ]
    cause = f"it is not evident which of these holds the {measure}: {w.listed(names)}"
    fix = (
        f"Any column is named with {option(columns={measure: 'HEADER'})}, and several are added "
        "up as A+B. If it holds something else, write that instead: "
        f"{', '.join(f'{other}=HEADER' for other in OUTCOMES if other != measure)}."
    )
    return AdvisedError(
        place, cause, fix if able else f"None of them can be the {measure}.", *proposals
    )


def _no_counts(kinds: dict[str, str], place: str) -> InputError:
    if not kinds:
        return InputError(place, "the table has no column of numbers", USE_COUNTS)
    held = {kind: [name for name in kinds if kinds[name] == kind] for kind in kinds.values()}
    said = " and ".join(f"{KINDS[kind]}, not counts: {w.listed(own)}" for kind, own in held.items())
    proposals = []
    for name in held.get("doubtful", []):
        if "prevalen" in w.fold(name):
            continue
        measure = "deaths" if "mortali" in w.fold(name) else measure_of(name) or "cases"
        proposals.append(_if_counts(measure, name, name))
    return AdvisedError(place, f"the table holds {said}", USE_COUNTS, *proposals)
