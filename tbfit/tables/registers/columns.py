"""Which columns of a register hold the area, the outcome and resistance."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

from tbfit.errors import InputError
from tbfit.tables import words as w
from tbfit.tables.measures.names import SYNONYMS
from tbfit.tables.opening.grid import Grid
from tbfit.tables.options import NO_COLUMN, FileOptions, option_name
from tbfit.tables.registers import results
from tbfit.tables.registers.areas import holds_areas
from tbfit.tables.selection import column_headed

# From the largest to the smallest. A village or an address would be a detail of the patient.
_AREAS = (
    w.vocabulary("region province state estado provincia provinsi uf ክልል"),
    w.vocabulary("zone division ዞን"),
    w.vocabulary("district woreda wereda county lga municipality município kabupaten distrito ወረዳ"),
)
_NOT_AREA = w.vocabulary("birth origin code id no number tb register")
_SINAN_MUNICIPALITY = "idmnresi"  # of residence, in Brazil's national register
_OUTCOME = w.vocabulary("outcome outcomes desfecho resultado hasil encerramento egreso")
_RESISTANCE = SYNONYMS["resistant"] | w.vocabulary(
    "rif rifampicin rifampin rifampicina dst susceptibility xpert genexpert"
)
_NOT_RESULT = w.DATE | w.vocabulary("done tested contact suspect presumptive risk history")
_OUTCOME_MEASURES = ("cohort", "recovered", "deaths")
# What --column may name besides single measures, and the measures that each gives.
_ROLES = {"outcome": _OUTCOME_MEASURES, "resistance": ("resistant",)}


class Counted(NamedTuple):
    """A column that gives measures."""

    column: int
    measures: tuple[str, ...]
    read: results.Reader


@dataclass(frozen=True)
class Register:
    """One sheet of patients. `rows` are those that are counted."""

    grid: Grid
    options: FileOptions
    headers: list[str]
    date_column: int
    rows: list[int]

    def cells(self, column: int) -> list[str]:
        return [self.grid.cell(row, column) for row in self.rows]

    def named(self, role: str) -> int | None:
        """Find the column that the user names with --column ROLE=HEADER."""
        header = self.options.columns.get(role, NO_COLUMN)
        if header == NO_COLUMN:
            return None
        return column_headed(self.grid, self.headers, header, option_name("columns"))


def area_columns(register: Register, others: list[Register], vouched: Collection[str]) -> list[int]:
    """Find the columns of areas, the largest first.

    Args:
        others: All registers that are read together, since their patients share values too.
        vouched: The keys of the regions' names that the user has typed.
    """
    if "region" in register.options.columns:
        named = register.named("region")
        return [] if named is None else [named]

    def is_shared(column: int) -> bool:
        header = register.headers[column]
        alike = (other for other in others if header in other.headers)
        cells = [cell for other in alike for cell in other.cells(other.headers.index(header))]
        return holds_areas(cells, vouched)

    def holds_vouched(column: int) -> bool:
        return any(w.key(cell) in vouched for cell in set(register.cells(column)))

    columns: list[int] = []
    for level in _AREAS:
        headed = (c for c, header in enumerate(register.headers) if _heads_area(header, level))
        column = next((c for c in headed if c not in columns and is_shared(c)), None)
        if column is not None:
            columns.append(column)
    if not vouched:
        return columns
    # The regions are those of the column that holds the user's names, whatever its header.
    for column in reversed(columns):
        if holds_vouched(column):
            return columns[: columns.index(column) + 1]
    if columns:
        return columns
    for column in range(len(register.headers)):
        if column != register.date_column and holds_vouched(column):
            return [column]
    return []


def _heads_area(header: str, level: frozenset[str]) -> bool:
    said = set(w.words(header))
    if w.key(header) == _SINAN_MUNICIPALITY:
        return level is _AREAS[-1]
    return bool(said & level) and not said & _NOT_AREA


def counted_columns(register: Register) -> list[Counted]:
    """Find the columns that give measures: first those that the user names, then by header."""
    given = register.options.columns
    counted = [
        _named_column(register, role, column)
        for role in given
        if role != "region" and (column := register.named(role)) is not None
    ]
    settled = {measure for role in given for measure in _ROLES.get(role, (role,))}
    settled |= {measure for named in counted for measure in named.measures}
    taken = {register.date_column, *(named.column for named in counted)}
    for column in range(len(register.headers)):
        if column in taken:
            continue
        for candidate in _candidates(register, column):
            measures = tuple(name for name in candidate.measures if name not in settled)
            if measures and _gives_answers(register, candidate):
                counted.append(candidate._replace(measures=measures))
                # Any of several tests may show resistance.
                settled |= set(measures) - {"resistant"}
                break
    return counted


def _named_column(register: Register, role: str, column: int) -> Counted:
    header = register.headers[column]
    if role in ("resistance", "resistant"):
        counted = _resistance(column, header, named_by_user=True)
        fix = 'Write results in words, such as "RIF resistant" and "RIF sensitive", or yes and no.'
    elif role == "outcome" or (role in _OUTCOME_MEASURES and _OUTCOME & set(w.words(header))):
        counted = Counted(column, _OUTCOME_MEASURES, cache(results.read_outcome))
        fix = 'Write outcomes in words, such as "Cured", "Died" and "Lost to follow-up".'
    else:
        counted = Counted(column, (role,), cache(partial(results.read_mark, role)))
        fix = "Write yes or no in each."
    if not any(result and result.is_answer for result in map(counted.read, register.cells(column))):
        cause = f'no cell under "{header}" says anything that tbfit can read as {role}'
        raise InputError(register.grid.place(None, column), cause, fix)
    unread = [name for name, header in register.options.columns.items() if header == NO_COLUMN]
    return counted._replace(measures=tuple(m for m in counted.measures if m not in unread))


def _resistance(column: int, header: str, named_by_user: bool) -> Counted:
    read = cache(partial(results.read_resistance, header, named_by_user))
    return Counted(column, ("resistant",), read)


def _candidates(register: Register, column: int) -> list[Counted]:
    """List what a column may hold by its header. "Resultado" may be an outcome or a test's."""
    header = register.headers[column]
    said = set(w.words(header))
    candidates = []
    if said & _OUTCOME and not said & w.DATE:
        candidates.append(Counted(column, _OUTCOME_MEASURES, cache(results.read_outcome)))
    if said & _RESISTANCE and not said & _NOT_RESULT:
        candidates.append(_resistance(column, header, named_by_user=False))
    for measure in ("deaths", "recovered"):
        if said & SYNONYMS[measure] and "cause" not in said:
            read = cache(partial(results.read_mark, measure))
            candidates.append(Counted(column, (measure,), read))
    return candidates


def _gives_answers(register: Register, counted: Counted) -> bool:
    """A column that answers for nobody would give zeros, where the truth is not known."""
    read = [counted.read(cell) for cell in register.cells(counted.column) if cell.strip()]
    return any(result and result.is_answer for result in read)
