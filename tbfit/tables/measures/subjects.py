"""What the name of a file or sheet says that its table counts, where the headers only say cases."""

import re
from collections.abc import Collection
from pathlib import PurePath
from typing import NamedTuple

from tbfit.tables import words as w
from tbfit.tables.advice import AdvisedError, propose
from tbfit.tables.entries import EACH_FILE
from tbfit.tables.measures.names import SYNONYMS, named_in
from tbfit.tables.opening.grid import Grid

# With one of these, a name lists several things, or says what is not in the table.
_MIXED = w.vocabulary("""
    and e y et dan non not no without excluding excl including incl with sem sin ds susceptible
    sensitive
""")
_MORTALITY = w.vocabulary("mortality mortalidade mortalidad mortalité")
_GROUPS = w.vocabulary("""
    hiv vih child children childhood paediatric pediatric anak crianças niños enfants male males
    female females men women extrapulmonary extrapulmonar eptb retreatment retreated relapses
    prison prisons prisoners
""")
_DISEASES = w.vocabulary("malaria paludisme measles dengue cholera leprosy hanseníase kusta")


class Subject(NamedTuple):
    about: str
    measure: str  # empty if no measure holds such people
    pattern: re.Pattern[str]
    stops: bool = True  # or else it is only noted, since such a table may well be meant


def _any_of(words: Collection[str]) -> re.Pattern[str]:
    return re.compile(rf"\b({'|'.join(sorted(words))})\b")


_SUBJECTS = (
    Subject(
        "drug-resistant patients",
        "resistant",
        re.compile(r"resist|\b(mdr|xdr|rr|rrmdr)(tb)?\b|\bdr ?tb\b|\btb (dr|ro|mr)\b"),
    ),
    Subject(
        "people who may not have TB",
        "",
        re.compile(r"\b(presumpt|presuntiv|suspe[ckit]|sospech|terduga|sintomatic|screened\b)"),
    ),
    Subject(
        "contacts or people with latent infection",
        "",
        re.compile(r"\b(latente?|ltbi|iltb|tpt|contacts|contatos|contactos)\b"),
    ),
    Subject("deaths", "deaths", _any_of(SYNONYMS["deaths"] | _MORTALITY)),
    Subject("treatment successes", "recovered", _any_of(SYNONYMS["recovered"])),
    Subject("one group of patients", "", _any_of(_GROUPS), stops=False),
    Subject("patients with another disease", "", _any_of(_DISEASES), stops=False),
)


def other_subject(grid: Grid) -> tuple[str, Subject] | None:
    """Find what the sheet's name, or else the file's, says is counted, if it is not all cases."""
    for name in (grid.sheet, PurePath(grid.file).stem):
        said = w.words(name)
        has_cases = "cases" in named_in(name)
        subjects = () if _MIXED.intersection(said) else _SUBJECTS
        for subject in subjects:
            # "MDR cases" are a kind of cases, whereas "cases, deaths" is a list.
            is_list = has_cases and subject.measure in ("deaths", "recovered")
            if subject.pattern.search(" ".join(said)) and not is_list:
                return name, subject
        if has_cases or w.TB.intersection(said):
            break
    return None


def subject_note(name: str, subject: Subject) -> str:
    return f'These are read as all cases of TB, though the name "{name}" suggests {subject.about}.'


def check_subject(grid: Grid, header: str, series: Collection[str]) -> list[str]:
    """Stop, or give a note, if the name speaks of something that none of the series is.

    Args:
        header: The series that is about to be read as all cases.
        series: The names of all series in the table.
    """
    named = other_subject(grid)
    if named is None:
        return []
    name, subject = named
    for other in series:
        if subject.measure in named_in(other) or subject.pattern.search(" ".join(w.words(other))):
            return []
    if not subject.stops:
        return [subject_note(name, subject)]
    proposals = [propose("If these are all cases of TB", columns={"cases": header})]
    if subject.measure:
        proposals.insert(0, propose("If it does", columns={subject.measure: header}))
    cause = f'the name "{name}" suggests that this table counts {subject.about}, not all cases'
    raise AdvisedError(grid.place(), cause, EACH_FILE, *proposals)
