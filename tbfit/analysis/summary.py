"""Everything that follows from a model and one set of values, with notes on how to read it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import sympy

from tbfit.analysis.dynamics import dynamics
from tbfit.analysis.equilibria import Equilibrium, equilibria
from tbfit.analysis.formula import as_text, r0_formula
from tbfit.analysis.reproduction import given_start, reproduction
from tbfit.analysis.sensitivity import AT_ONE, indices, thresholds
from tbfit.documents import Fault
from tbfit.model.equations import Model

FORMAT_VERSION = 1
SAME_R0 = 1e-6  # relative; a smaller change with the population's size is rounding


@dataclass(frozen=True)
class Analysis:
    model: Model
    r0: float
    formula: sympy.Expr | None
    sensitivity: dict[str, float]
    thresholds: dict[str, float]  # NaN where there is none
    equilibria: list[Equilibrium]
    notes: list[str]

    @property
    def endemic(self) -> list[Equilibrium]:
        return [found for found in self.equilibria if found.kind == "endemic"]


def analyze(model: Model, population: float | None = None) -> Analysis:
    """Analyse a model at its own values.

    `population` matters only where the equations leave the population's size open.
    """
    values = model.values
    size = population or natural_population(model)
    r0 = float(reproduction(model).basic(values, size))
    if math.isnan(r0):
        raise Fault(
            "without disease the population settles neither in numbers nor in shares, so there "
            "is no R0",
            "Give every uninfected compartment a way out, such as death, and births above zero.",
            "flows",
        )
    r0 = 1.0 if abs(r0 - 1) <= AT_ONE else r0
    found = equilibria(model, values, size)
    index_of = indices(model, values, size)
    threshold_of = thresholds(model, values, size)
    return Analysis(
        model=model,
        r0=r0,
        formula=r0_formula(model, values, size),
        sensitivity={name: float(index_of.get(name, 0.0)) for name in values},
        thresholds={name: float(threshold_of.get(name, math.nan)) for name in values},
        equilibria=found,
        notes=[*_on_r0(model, r0, size), *_on_equilibria(r0, found)],
    )


def natural_population(model: Model) -> float:
    """Give the population of the file's starting numbers.

    It is 1, which gives shares, if there are none, or if only shares matter and the population
    does not keep its size.
    """
    values = model.values
    system = dynamics(model)
    start = given_start(model, values, math.nan)
    total = math.nan if start is None else float(start.sum())
    if not total > 0 or (system.scales(values, total) and not system.conserves(values, total)):
        return 1.0
    return total


def _on_r0(model: Model, r0: float, size: float) -> Iterator[str]:
    values = model.values
    if imports := dynamics(model).imports(values, size):
        yield (
            f"Infection is imported ({', '.join(imports)}), so there is no disease-free state. "
            "R0, the indices and the thresholds are those of the system without the import."
        )
    if not math.isclose(r0, reproduction(model).basic(values, 2 * size), rel_tol=SAME_R0):
        yield f"R0 depends on the size of the population, which is taken as {size:,.10g}."
    if r0 == 1:
        yield "R0 is exactly 1. The disease-free state is on the edge, and is not called stable."
    if math.isinf(r0):
        yield "R0 is infinite: some of the infected never leave, not even by death."
    parameters = model.file.parameters
    varying = [name for name in model.dynamic_parameters if parameters[name].changes_in_time]
    if varying:
        yield f"Parameters that change over time in fits are held still here: {', '.join(varying)}."


def _on_equilibria(r0: float, found: list[Equilibrium]) -> Iterator[str]:
    endemic = [each for each in found if each.kind == "endemic"]
    free = next((each for each in found if each.kind == "disease_free"), None)
    if any(each.growth for each in found):
        yield (
            "Births follow the population, so an equilibrium need only be steady in shares, "
            "not in numbers. R0 counts people: the disease-free state is called stable when the "
            "number infected falls, which is when R0 is below 1."
        )
    if free and free.growth > 0 and r0 > 1 and not endemic:
        yield "The number infected grows, but the population grows too: no share stays infected."
    if free and free.growth < 0 and r0 < 1 and endemic:
        yield "The population shrinks, so a share can stay infected while their number falls."
    elif free and r0 < 1 and any(each.stable for each in endemic):
        yield (
            "Backward bifurcation: TB can persist although R0 is below 1. Whether it dies out "
            "depends on how many are infected to begin with."
        )
    if any(0 in each.eigenvalues for each in endemic):
        yield "An eigenvalue is zero: the endemic state shown is one of many, side by side."
    if not found:
        yield "There is no equilibrium at these values."


def to_content(analysis: Analysis) -> dict[str, Any]:
    """Give what `tbfit analyze --json` prints."""
    return {
        "format_version": FORMAT_VERSION,
        "model": analysis.model.name,
        "parameters": analysis.model.values,
        "r0": analysis.r0,
        "r0_formula": None if analysis.formula is None else as_text(analysis.formula),
        "sensitivity": analysis.sensitivity,
        "thresholds": analysis.thresholds,
        "equilibria": [
            {
                "kind": each.kind,
                "state": each.state,
                "stable": each.stable,
                "shares": each.shares,
                "population_growth": each.growth,
                "eigenvalues": [{"real": z.real, "imaginary": z.imag} for z in each.eigenvalues],
            }
            for each in analysis.equilibria
        ],
        "notes": analysis.notes,
    }
