"""What a paper printed, beside what its equations give. The printed side is data in the library."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from typing import Any, Literal

import numpy as np
import sympy
from pydantic import Field

from tbfit.analysis.equilibria import equilibria
from tbfit.analysis.reproduction import reproduction
from tbfit.analysis.sensitivity import indices, thresholds
from tbfit.analysis.summary import natural_population
from tbfit.documents import Section, read_document, validate
from tbfit.model.equations import Model, symbols
from tbfit.model.expressions import parse, vectorised
from tbfit.model.load import LIBRARY, library, load_model

CLAIMS = LIBRARY / "claims"
CLOSE = 1e-4  # relative; a paper that rounds along the way loses this much
Form = Literal["published", "fitting"]
NONE = "none"


class Setting(Section):
    form: Form = "published"
    changes: dict[str, float] = Field({}, alias="set")


class Claim(Setting):
    about: str
    quantity: str = Field(
        pattern=r"^(r0|most_influential|(index|threshold)\.\w+|(disease_free|endemic)(\.\w+)?)$"
    )
    """An equilibrium alone stands for its stability, and with a compartment for its size."""
    by_formula: bool = False
    """Take R0 from the paper's formula instead of its equations."""
    printed: str | None = None
    """A number with the paper's digits, or a word. Without it the row only adds a result."""
    why: str = ""


class Trajectory(Setting):
    caption: str
    years: float


class Panel(Section):
    vary: str
    values: list[float]
    show: str


class Sweeps(Section):
    caption: str
    years: float
    panels: list[Panel]


class ClaimsFile(Section):
    summary: str
    reading: tuple[str, ...] = ()
    """How the printed equations and values were understood."""
    formula: str | None = None
    """R0 as the paper gives it."""
    claims: list[Claim]
    trajectories: tuple[Trajectory, ...] = ()
    sweeps: Sweeps | None = None


@dataclass(frozen=True)
class Paper:
    file: ClaimsFile
    forms: dict[Form, Model]
    formula: sympy.Expr | None


@dataclass(frozen=True)
class Finding:
    claim: Claim
    computed: float | str
    agrees: bool | None  # None where the paper printed nothing


def papers() -> list[str]:
    return [name for name in library() if (CLAIMS / f"{name}.yaml").is_file()]


@cache
def load_paper(name: str) -> Paper:
    document = read_document(CLAIMS / f"{name}.yaml")
    published = load_model(name, published=True)
    with document.located():
        file = validate(ClaimsFile, document.content)
    with document.located("formula"):
        formula = parse(file.formula, symbols(published.values)) if file.formula else None
    return Paper(file, {"published": published, "fitting": load_model(name)}, formula)


def findings(paper: Paper) -> Iterator[Finding]:
    """Compute each claim's quantity, and say whether it agrees with what was printed."""

    @cache  # many claims read the same result
    def result(find: Callable[..., Any], form: Form, *changes: tuple[str, float]) -> Any:
        model = paper.forms[form]
        return find(model, model.values | dict(changes), natural_population(model))

    def quantity_of(claim: Claim) -> float | str:
        kind, _, name = claim.quantity.partition(".")
        setting = (claim.form, *claim.changes.items())
        if claim.by_formula:
            return _by_formula(paper, claim, name)
        if kind == "r0":
            return float(result(_r0, *setting))
        if kind == "index":
            return float(result(indices, *setting)[name])
        if kind == "threshold":
            return float(result(thresholds, *setting)[name])
        if kind == "most_influential":
            sizes = {key: abs(index) for key, index in result(indices, *setting).items()}
            return " and ".join(key for key in sizes if sizes[key] == max(sizes.values()))
        of_kind = [each for each in result(equilibria, *setting) if each.kind == kind]
        if not of_kind:
            return NONE
        if name:
            return of_kind[0].state[name]
        return "stable" if of_kind[0].stable else "unstable"

    for claim in paper.file.claims:
        computed = quantity_of(claim)
        if isinstance(computed, float) and math.isnan(computed):
            computed = NONE
        verdict = None if claim.printed is None else agrees(claim.printed, computed)
        yield Finding(claim, computed, verdict)


def agrees(printed: str, computed: float | str) -> bool:
    """Say whether `computed` rounds to what was printed.

    A whole number counts as having two decimals, or 1 would agree with anything from 0.5 to 1.5.
    """
    if isinstance(computed, str):
        return printed == computed
    if printed.isalpha():
        return {"positive": computed > 0, "negative": computed < 0}.get(printed, False)
    exponent = int(Decimal(printed).as_tuple().exponent)
    last_place = 10.0**exponent if exponent else 0.01
    return abs(computed - float(printed)) <= max(last_place / 2, CLOSE * abs(computed))


def _r0(model: Model, values: Mapping[str, float], population: float) -> np.ndarray:
    return reproduction(model).basic(values, population)


def _by_formula(paper: Paper, claim: Claim, parameter: str) -> float:
    """Give the value of the paper's formula or, given a parameter, that parameter's threshold."""
    model = paper.forms[claim.form]
    values = model.values | claim.changes
    if not parameter:
        return float(vectorised([paper.formula])(values)[0])
    others = {sympy.Symbol(name): value for name, value in values.items() if name != parameter}
    low, high = model.file.parameters[parameter].valid
    roots = sympy.solve(sympy.Eq(paper.formula, 1).xreplace(others), sympy.Symbol(parameter))
    return next((float(x) for x in roots if x.is_real and low <= x <= high), math.nan)
