"""What the headers and cells of a TB register mean."""

from collections.abc import Callable
from functools import lru_cache

from tbfit.tables import words as w
from tbfit.tables.measures.names import NUMBER, SYNONYMS, UNNAMED, is_whole, measure_of
from tbfit.tables.opening.cells import is_missing
from tbfit.tables.periods.parse import read_time

PERSONAL = w.vocabulary("""
    name patient record sex gender age birth dob address phone nome paciente sexo idade nama umur
    outcome id mrn
""")
# From the largest to the smallest. A village or an address would be a detail of the patient.
AREAS = (
    w.vocabulary("region province state estado provincia provinsi uf ክልል"),
    w.vocabulary("zone division ዞን"),
    w.vocabulary("district woreda wereda county lga municipality município kabupaten distrito ወረዳ"),
)
_NOT_AREA = w.vocabulary("birth origin code id no number tb register")
_OUTCOME = w.vocabulary("outcome outcomes desfecho resultado hasil")
_RESISTANCE = SYNONYMS["resistant"] | w.vocabulary("rif rifampicin rifampin dst susceptibility")
_YES = w.vocabulary("yes y 1 true x sim si oui ya")
_NO = w.vocabulary("no n 0 false not non nao negative neg sensitive susceptible s ds undetected")
_SUCCESS = SYNONYMS["recovered"] | w.vocabulary("cure completed complete completion")
_ENDED = w.vocabulary("failed failure fail lost ltfu default defaulted transferred evaluated moved")
_UNFINISHED = w.vocabulary("on still ongoing pending under")

# A cell -> the measures that it adds one to, or None if it is not understood.
Meaning = Callable[[str], tuple[str, ...] | None]


def is_register(headers: list[str]) -> bool:
    """Whether these headers are those of people, with no count among them."""
    said = [set(w.words(header)) for header in headers]
    counts = any(
        (
            is_whole(header)
            and measure_of(header) == "cases"
            and not own & {"date", "notified", "diagnosed", "notification"}
        )
        or (own and own <= NUMBER | {UNNAMED, "total"} and i > 0)
        for i, (header, own) in enumerate(zip(headers, said, strict=True))
    )
    return not counts and any(own & PERSONAL for own in said) and any(own & w.DATE for own in said)


def area_columns(headers: list[str]) -> list[int]:
    """The columns of administrative areas, the largest first."""
    said = [set(w.words(header)) for header in headers]
    found = (
        next((i for i, own in enumerate(said) if own & level and not own & _NOT_AREA), None)
        for level in AREAS
    )
    return list(dict.fromkeys(i for i in found if i is not None))


def meaning_of(header: str, measure: str = "") -> tuple[tuple[str, ...], Meaning] | None:
    """The measures that a column gives, and how. `measure` is what the user says it holds."""
    said = set(w.words(header))
    if said & _OUTCOME and not said & w.DATE and measure != "resistant":
        return ("cohort", "recovered", "deaths"), _outcome
    if not measure and said & _RESISTANCE and not said & (w.DATE | {"done", "tested", "contact"}):
        measure = "resistant"
    measure = measure or next(
        (m for m in ("deaths", "recovered") if said & SYNONYMS[m] and "cause" not in said), ""
    )
    return ((measure,), lru_cache(lambda cell: _marked(measure, cell))) if measure else None


@lru_cache(maxsize=1024)
def _outcome(cell: str) -> tuple[str, ...] | None:
    said = set(w.words(cell))
    if said & SYNONYMS["deaths"]:
        return "cohort", "deaths"
    if said & _ENDED or (said & _SUCCESS and said & _NO):
        return ("cohort",)
    if said & _SUCCESS:
        return "cohort", "recovered"
    return () if is_missing(cell) or said & _UNFINISHED else None


def _marked(measure: str, cell: str) -> tuple[str, ...] | None:
    said = set(w.words(cell))
    if read_time(cell).days or w.fold(cell) in _YES:
        return (measure,)
    if is_missing(cell) or said & _NO:
        return ()
    found = SYNONYMS.get(measure, frozenset()) | {"detected", "r", "xdr", "positive"}
    return (measure,) if said & found and not said & {"inh", "isoniazid", "indeterminate"} else None
