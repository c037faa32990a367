"""Which series of numbers holds which measure."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from tbfit.errors import InputError
from tbfit.tables import words as w
from tbfit.tables.options import NO_COLUMN, option
from tbfit.tables.selection import pick
from tbfit.tables.sources import dhis2

SYNONYMS = {
    "cases": w.vocabulary("""
        case cases infected notified notification notifications patients diagnosed casos cas kasus
        fälle notificados notificações penderita ታማሚዎች ህሙማን ሕሙማን የተያዙ dhukkubsattoota случаи
    """),
    "resistant": w.vocabulary("""
        resistant resistance mdr rr dr rrmdr mdrtb rrtb drtb resistente resistentes résistants
        resistan የተላመደ
    """),
    "recovered": w.vocabulary("""
        recovered recoveries recovery cured success successes successful successfully curados cura
        guéris sembuh የዳኑ ያገገሙ fayyan
    """),
    "deaths": w.vocabulary("""
        death deaths died dead deceased fatalities óbitos óbito mortes muertes defunciones
        fallecidos décès meninggal kematian ሞት የሞቱ
    """),
    "population": w.vocabulary("""
        population pop inhabitants população población habitantes penduduk ህዝብ ሕዝብ uummata
    """),
    "cohort": w.vocabulary("cohort"),
}
NUMBER = w.vocabulary("n no nr nb num number numbers count counts # número nombre ብዛት")
# Words that leave a measure what it is. Any other word, such as "male", may make it a part.
NEUTRAL = w.vocabulary("""
    tb tbc tuberculosis tuberculose tuberkulosis የቲቢ ቲቢ of the de do da with from to due and in all
    forms form types reported registered recorded confirmed confirmados detected annual yearly
    monthly quarterly new novos nuevos nouveaux baru relapse relapses incident active people
    persons individuals value values val valor obs observed data treatment treated outcome outcomes
    drug multi multidrug rifampicin size mid year month quarter per both sexes ages grand
    who or completed
""") | (NUMBER | w.TOTAL)
UNNAMED = "value"
# Even where there is no other column, these are not cases of disease.
NOT_CASES = w.vocabulary("""
    suspected suspect presumptive latent ltbi screened tested examined contacts fatality detection
    missed missing
""")

_RATE = re.compile(
    r"\b(per|por|pour) (\d|cent|capita|lakh|thousand|million|hundred)|\b100 (000|k)\b|100000|[%‰]|"
    r"\b(rates?|percent|percentage|pct|prct|proportion|ratio|share|taxa|tasa|taux|coeficiente|"
    r"persen|persentase|cnr|cdr|cfr|tsr|thousands|millions|average|mean|change)\b|\b000 s\b"
)
_ESTIMATE = re.compile(r"\b(estimat|estimad|projected|predicted|modell?ed|target|expected|est\b)")
# Mostly rates, but some offices head their counts so; a user who names the column is believed.
_DOUBTFUL = re.compile(r"\b(incidenc|insiden|prevalen|mortali|cumulative)")
KINDS = {"rate": "rates or percentages", "estimate": "estimates", "doubtful": "rates, it seems"}
USE_COUNTS = "tbfit needs the numbers of people as they were reported; find a table of those."


@dataclass(frozen=True)
class Choice:
    """The series that add up to each measure, by their index."""

    measures: dict[str, list[int]]
    notes: list[str]


@lru_cache(maxsize=1 << 14)
def kind_of(name: str) -> str:
    """What a name says that its numbers are, if not counts: a key of KINDS, or ""."""
    text = " ".join(w.words(name))
    if _RATE.search(text):
        return "rate"
    if _ESTIMATE.search(text):
        # Every population is an estimate.
        return "" if measure_of(name) == "population" else "estimate"
    return "doubtful" if _DOUBTFUL.search(text) else ""


def named_in(text: str) -> list[str]:
    said = set(w.words(text))
    return [measure for measure, synonyms in SYNONYMS.items() if said & synonyms]


def measure_of(name: str) -> str | None:
    """The measure that a name is about. "Resistant cases" are resistant."""
    named = named_in(name)
    if "and" not in w.words(name):
        named = [measure for measure in named if measure != "cases"] or named
    return named[0] if len(named) == 1 else None


def _qualifiers(name: str) -> set[str]:
    others = set(w.words(name)).difference(NEUTRAL, *SYNONYMS.values())
    if measure_of(name) == "population":
        return {x for x in others if not (x.isdecimal() or x == "census" or _ESTIMATE.match(x))}
    return others


def is_whole(name: str) -> bool:
    """Whether a name is that of a measure, and not of some part of it."""
    return measure_of(name) is not None and not _qualifiers(name)


def check_is_count(place: str, measure: str, name: str, kind: str) -> None:
    estimates_wanted = measure == "population" or measure.startswith("estimated_")
    if kind == "rate" or (kind == "estimate" and not estimates_wanted):
        raise InputError(place, f'"{name}" holds {KINDS[kind]}, not counts', USE_COUNTS)


def choose_measures(
    series: Sequence[Sequence[str]],
    given: dict[str, str],
    captions: Sequence[str],
    joined: bool,
    place: str,
) -> Choice:
    """`series` has the spellings of each one's name, the fullest first."""
    names = [spellings[0] for spellings in series]
    unread = [measure for measure, wanted in given.items() if wanted == NO_COLUMN]
    given = {measure: wanted for measure, wanted in given.items() if measure not in unread}
    chosen = {m: found for m, wanted in given.items() if (found := pick(wanted, series))}
    for measure, found in chosen.items():
        for i in found:
            check_is_count(place, measure, names[i], kind_of(names[i]))
    if len(chosen) < len(given) and not joined:
        return Choice(chosen, [])
    taken = {i for found in chosen.values() for i in found}
    free = {i: name for i, name in enumerate(names) if i not in taken and not kind_of(name)}
    explicit, notes = bool(chosen) or "cases" in unread, []
    for measure in SYNONYMS:
        if measure not in (*chosen, *unread) and (best := _best(measure, free, place)) is not None:
            chosen[measure] = [best]
            del free[best]
    # A title that speaks of rates may be about other columns, if there are any such.
    rates = list(filter(kind_of, names))
    about_all = [] if rates else captions
    if "cases" not in chosen and not explicit:
        if (guess := _only_candidate(free, bool(chosen), captions)) and guess[0] not in chosen:
            measure, i = guess
            _check_captions(about_all, names[i], place)
            chosen[measure] = [i]
            what = "The table's numbers are" if names[i] == UNNAMED else f'"{names[i]}" is'
            notes.append(f"{what} read as {measure}.")
        elif not chosen or (not joined and (free or (rates and set(chosen) == {"population"}))):
            raise _not_evident("cases", list(free.values()), rates, place)
    elif not explicit:
        _check_captions(about_all[:1], names[chosen["cases"][0]], place)
    return Choice(chosen, notes)


def _best(measure: str, free: dict[int, str], place: str) -> int | None:
    related = {i: name for i, name in free.items() if measure_of(name) == measure}
    whole = [i for i, name in related.items() if is_whole(name)]
    totals = [i for i in whole if w.is_total(free[i]) or "all" in w.words(free[i])]
    best = totals or whole
    if len(best) > 1:
        raise _not_evident(measure, list(related.values()), [], place)
    if best and measure == "cases" and not totals:
        said = set(w.words(free[best[0]]))
        relapses = [name for name in free.values() if re.search("relaps|retreat", w.fold(name))]
        if ("new" in said) != bool(said & {"relapse", "relapses"}) and relapses:
            raise _not_evident(measure, list(dict.fromkeys([free[best[0]], *relapses])), [], place)
    return best[0] if best else None


def _only_candidate(
    free: dict[int, str], beside_others: bool, captions: Sequence[str]
) -> tuple[str, int] | None:
    """The one series that can be meant, though its name does not settle it."""
    plain = [i for i, name in free.items() if not _qualifiers(name) and not named_in(name)]
    totals = [i for i in plain if w.is_total(free[i])]
    if len(free) == 1:
        ((i, name),) = free.items()
        if NOT_CASES & set(w.words(name)):
            return None
        if measure_of(name) == "cases" or dhis2.is_identifier(name):
            return "cases", i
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


def _check_captions(captions: Sequence[str], name: str, place: str) -> None:
    for line in (line for caption in captions for line in caption.splitlines()):
        kind, said = kind_of(line.replace("%", "") if named_in(name) else line), set(w.words(line))
        says_counts = NUMBER & set(w.words(name)) or kind == "doubtful" or said & {"and", "number"}
        if kind and not (named_in(name) and says_counts):
            cause = f'"{line[:100]}" says that the table holds {KINDS[kind]}, not counts'
            fix = f"{USE_COUNTS} If these are counts, give {option('column', f'cases={name}')}."
            raise InputError(place, cause, fix)


def _not_evident(measure: str, candidates: list[str], names: list[str], place: str) -> InputError:
    if candidates:
        cause = f"it is not evident which of these holds the {measure}: {w.listed(candidates)}"
        fix = (
            f"Choose with {option('column', f'{measure}={candidates[0]}')}, or add several up as "
            f"A+B. If each is a region, choose with {option('region', 'NAME')}."
        )
        return InputError(place, cause, fix)
    if not names:
        return InputError(place, "the table has no column of numbers", USE_COUNTS)
    kind, fix = kind_of(names[0]), USE_COUNTS
    if kind == "doubtful":
        fix += f" If these are counts, give {option('column', f'cases={names[0]}')}."
    return InputError(place, f"the table holds {KINDS[kind]}, not counts: {w.listed(names)}", fix)
