"""What the name of a series of numbers says that it holds."""

import re
from collections.abc import Sequence
from functools import lru_cache

from tbfit.errors import InputError
from tbfit.tables import words as w
from tbfit.tables.entries import SURVEYED

SYNONYMS = {
    "cases": w.vocabulary("""
        case cases infected notified notification notifications patients diagnosed casos cas kasus
        fälle notificados notificações penderita ታማሚዎች ህሙማን ሕሙማን የተያዙ dhukkubsattoota случаи
    """),
    "resistant": w.vocabulary("""
        resistant resistance mdr rr dr rrmdr mdrtb rrtb drtb resistente resistentes résistants
        resistan resist የተላመደ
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
        population pop inhabitants população populacional poblacional
        población habitantes penduduk ህዝብ ሕዝብ uummata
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
    who or completed gender any disease
""") | (NUMBER | w.TOTAL)
# These are read from a header that is exactly their name, whichever model is fitted.
ALWAYS_WANTED = {
    "tested": "the patients with a test result for rifampicin",
    "registered_deaths": "the TB deaths in the civil death register",
}
_TESTS = w.vocabulary("tested dst")
_OF_RESISTANCE = w.vocabulary("resistance rifampicin rif rr dst")
_AROUND_TESTS = w.vocabulary("for result results susceptibility cases patients")
UNNAMED = "value"
# Even where there is no other column, these are not cases of disease.
NOT_CASES = w.vocabulary("""
    suspected suspect presumptive latent ltbi screened tested examined contacts fatality detection
    missed missing lost failed failure defaulted evaluated transferred tests upper lower id
""")
_LOWER = w.vocabulary("lower low lo lb lcl ll min")
_UPPER = w.vocabulary("upper high hi ub ucl ul max")
_AROUND_BOUNDS = w.vocabulary("ci ui 95 % bound limit interval confidence val value best estimate")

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
    """List the measures for which a text has a word."""
    said = set(w.words(text))
    return [measure for measure, synonyms in SYNONYMS.items() if said & synonyms]


def measure_of(name: str) -> str | None:
    """The measure that a name is about. "Resistant cases" are resistant."""
    named = named_in(name)
    if "and" not in w.words(name):
        named = [measure for measure in named if measure != "cases"] or named
    return named[0] if len(named) == 1 else None


def qualifiers(name: str) -> set[str]:
    """Give the words of a name that may make it a part of a measure, such as "male"."""
    others = set(w.words(name)).difference(NEUTRAL, *SYNONYMS.values())
    if measure_of(name) == "population":
        return {x for x in others if not (x.isdecimal() or x == "census" or _ESTIMATE.match(x))}
    return others


def is_whole(name: str) -> bool:
    """Whether a name is that of a measure, and not of some part of it."""
    return measure_of(name) is not None and not qualifiers(name)


def is_header_of(measure: str, name: str) -> bool:
    """Whether a name is that of a measure which has no synonyms, such as a model's own."""
    said = set(w.words(name))
    if measure == "tested" and said & _TESTS and said & _OF_RESISTANCE:
        return said <= _TESTS | _OF_RESISTANCE | _AROUND_TESTS | NEUTRAL
    return w.key(name) == w.key(measure)


def is_population(name: str) -> bool:
    return is_whole(name) and measure_of(name) == "population" and not kind_of(name)


def can_be(measure: str, name: str) -> bool:
    """Whether nothing in a name speaks against its holding a measure, or a part of it."""
    own = measure_of(name) or ("" if named_in(name) else "cases")
    return own == measure and not NOT_CASES & set(w.words(name))


def with_bounds(names: Sequence[str]) -> set[int]:
    """The series that are estimates by their bounds: each pair of those, and the one before it."""
    found = set()
    said = [set(w.words(name)) for name in names]
    for i in range(1, len(names) - 1):
        ends = said[i] ^ said[i + 1]
        if len(ends) == 2 and ends & _LOWER and ends & _UPPER:
            stem = said[i] - ends - _AROUND_BOUNDS
            if not stem or said[i - 1] - _AROUND_BOUNDS <= stem:
                found |= {i - 1, i, i + 1}
    return found


def check_is_count(place: str, measure: str, name: str, kind: str) -> None:
    if kind in ("rate", "estimate") and not measure.startswith(SURVEYED):
        estimates_wanted = measure == "population" or measure.startswith("estimated_")
        if kind == "rate" or not estimates_wanted:
            raise InputError(place, f'"{name}" holds {KINDS[kind]}, not counts', USE_COUNTS)
