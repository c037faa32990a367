"""The equilibria along one parameter, backward branches included."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from tbfit.analysis.dynamics import without_imports
from tbfit.analysis.equilibria import distinct, is_stable
from tbfit.analysis.next_generation import solve
from tbfit.analysis.ranges import possible_r0
from tbfit.analysis.reproduction import reproduction
from tbfit.analysis.sensitivity import indices, limits, thresholds
from tbfit.analysis.steady import MOST_NEWTON_STEPS, SETTLED, SHRINK, Steady
from tbfit.documents import Fault
from tbfit.model.equations import Model
from tbfit.model.expressions import names_in
from tbfit.model.priors import Range

COLUMNS = ["parameter", "value", "r0", "branch", "infected_share", "stable"]
LEAST_R0_SHOWN = 3.0  # the diagram reaches at least this R0
MARGIN = 1.5  # and at least this multiple of the model's own
POINTS = 41
CHOSEN_POINTS = 161  # along a parameter that the user chose
BESIDE = 1e-4  # relative; a point on each side of R0 = 1 lets stability change there
R0_BESIDE_ONE = (1 - 1e-6, 1 + 1e-6)  # the same two points, where they are placed by their R0
NUDGE = 1e-4  # relative; of the parameter, for a finite difference
PRESSURES = np.geomspace(1e-8, 30, 220)  # infected shares, which set the forces of infection
STARTS = np.geomspace(1e-6, 1, 8)  # for each point, where there is no one force to follow


class Branch(NamedTuple):
    """Endemic equilibria along the parameter."""

    label: str
    values: np.ndarray  # (point,), of the parameter
    states: np.ndarray  # (compartment, point)


def transmission_parameter(
    model: Model, values: Mapping[str, float], population: float
) -> str | None:
    """Of the parameters in new infections, name the one to which R0 is most nearly proportional."""
    infections = [flow.rate for flow in model.flows if flow.new_infection]
    elsewhere = names_in(*(flow.rate for flow in model.flows if not flow.new_infection))
    index = indices(model, values, population)

    def drawbacks(name: str) -> tuple[bool, bool, float, bool, int]:
        """List what speaks against a parameter, the weightiest first."""
        raises_r0 = index[name] > 0
        distance_from_proportional = round(abs(float(np.nan_to_num(index[name])) - 1), 3)
        _, highest = model.file.parameters[name].valid
        is_bounded = np.isfinite(highest)
        uses = sum(name in names_in(rate) for rate in infections)
        return not raises_r0, name in elsewhere, distance_from_proportional, is_bounded, -uses

    candidates = [name for name in model.dynamic_parameters if name in names_in(*infections)]
    return min(candidates, key=drawbacks, default=None)


def bifurcation(model: Model, values: Mapping[str, Any], population: float) -> pd.DataFrame:
    """Tabulate the points of each branch, in the order in which to join them.

    `branch` is "disease_free" or "endemic"; several strains add "endemic 2" and so on. Imports are
    left out, as in R0. The table is empty if no parameter sets transmission.
    """
    given = {name: float(values[name]) for name in model.dynamic_parameters}
    numbers = reproduction(model)
    name = transmission_parameter(model, given, population)
    r0 = float(numbers.basic(given, population))
    if name is None or not 0 < r0 < np.inf:
        return pd.DataFrame(columns=COLUMNS)
    low, high = limits(model, given, population)[name]
    high = min(high, given[name] * max(LEAST_R0_SHOWN / r0, MARGIN))
    grid = np.linspace(max(low, 0), high, POINTS)
    along = numbers.basic(given | {name: grid}, population)
    if along[0] < 1 < along[-1]:  # two points at the crossing, so that stability changes there
        grid = np.sort([*grid, *np.interp(R0_BESIDE_ONE, along, grid)])
    return _diagram(model, given, population, name, grid, sets_transmission=True)


def bifurcation_along(
    model: Model,
    values: Mapping[str, float],
    population: float,
    name: str,
    ends: Range | None = None,
) -> pd.DataFrame:
    """Give the table of `bifurcation` along any parameter, between two `ends`.

    By default the range covers the parameter's own value and the value at which R0 is 1.
    """
    given = {key: float(values[key]) for key in model.dynamic_parameters}
    low, high = ends or _usual_range(model, given, population, name)

    def r0_at(value: Any) -> np.ndarray:
        return possible_r0(model, given | {name: value}, population)

    grid = np.linspace(low, high, CHOSEN_POINTS)
    grid = grid[np.isfinite(r0_at(grid))]
    if not len(grid):
        raise Fault("there is no R0 anywhere in this range", "Choose another range.")
    is_above_one = r0_at(grid) > 1
    beside_crossings = []
    for position in np.flatnonzero(np.diff(is_above_one)):
        crossing = brentq(lambda value: r0_at(value) - 1, grid[position], grid[position + 1])
        beside_crossings += [crossing * (1 - BESIDE), crossing * (1 + BESIDE)]
    grid = np.union1d(grid, np.clip(beside_crossings, low, high))
    sets_transmission = name == transmission_parameter(model, given, population)
    table = _diagram(model, given, population, name, grid, sets_transmission)
    return table[table["value"] >= low].reset_index(drop=True)


def _usual_range(model: Model, values: dict[str, float], population: float, name: str) -> Range:
    lowest, highest = limits(model, values, population)[name]
    threshold = float(thresholds(model, values, population)[name])
    reach = 2 * np.nanmax(np.abs([values[name], threshold])) or 1.0
    return max(lowest, -reach), min(highest, reach)


def _diagram(
    model: Model,
    given: dict[str, float],
    population: float,
    name: str,
    grid: np.ndarray,
    sets_transmission: bool,
) -> pd.DataFrame:
    """Find the branches over a grid of the parameter's values, and their stability."""
    numbers = reproduction(model)
    along = numbers.basic(given | {name: grid}, population)
    # Each part has the values of the COLUMNS for one branch.
    parts = [(name, grid, along, "disease_free", 0.0, along < 1)]
    steady = Steady(without_imports(model), given, population)
    infects_people = any(flow.new_infection and flow.source for flow in model.flows)
    branches = []
    if sets_transmission and len(steady.mixes) == 1 and infects_people:
        branches = [_by_force(steady, name, grid[-1])]
    if not any(len(branch.values) for branch in branches):
        branches = list(_by_value(steady, name, grid[1:]))
    for label, values, states in branches:
        at = given | {name: values}
        share = states[steady.system.infected].sum(axis=0) / states.sum(axis=0)
        stable = is_stable(steady.eigenvalues(states, at))
        parts.append((name, values, numbers.basic(at, population), label, share, stable))
    tables = [pd.DataFrame(dict(zip(COLUMNS, part, strict=True))) for part in parts if len(part[1])]
    return pd.concat(tables, ignore_index=True)


def _by_force(steady: Steady, name: str, highest: float) -> Branch:
    """Fix the force of infection, and solve for the state and the parameter by Newton's method.

    Unlike the parameter, the force never turns back along a branch, so folds need no care.
    """
    system = steady.system
    flows = steady.model.flows
    infection = next(i for i, flow in enumerate(flows) if flow.new_infection and flow.source)
    at_risk = system.leaves[:, infection]  # 1 for the compartment that this flow leaves
    value = np.full(len(PRESSURES), highest)
    at_highest = {**steady.values, name: highest}
    infected = np.outer(system.infected / system.infected.sum(), PRESSURES)
    with np.errstate(all="ignore"):
        state = steady.under_pressure(infected, at_highest)
        seeded = steady.disease_free[:, None] + steady.size * infected
        force = system.rates(seeded, at_highest)[infection] / (at_risk @ seeded)

        def equations(state: np.ndarray, value: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """Give the residuals of the balance and then of the force, and their Jacobian."""
            at = {**steady.values, name: value}
            balance, balance_jacobian = steady.balance(state, at)
            excess = system.rates(state, at)[infection] - force * (at_risk @ state)
            gradient = system.rate_jacobian(state, at)[:, infection] - force[:, None] * at_risk
            jacobian = np.concatenate([balance_jacobian, gradient[:, None]], axis=1)
            return np.column_stack([balance, excess]), jacobian

        for _ in range(MOST_NEWTON_STEPS // 3):
            residuals, by_state = equations(state, value)
            nudged_residuals = equations(state, value * (1 + NUDGE))[0]
            by_value = (nudged_residuals - residuals) / (NUDGE * value[:, None])
            jacobian = np.concatenate([by_state, by_value[..., None]], axis=2)
            step = solve(jacobian, -residuals).T
            state_step, value_step = step[:-1], step[-1]
            moved = np.abs(value_step / value) + np.abs(state_step).sum(axis=0) / state.sum(axis=0)
            state = np.maximum(state + state_step, SHRINK * state)
            value = np.maximum(value + value_step, SHRINK * value)
            if not (moved > SETTLED).any():
                break
    shown = (moved <= SETTLED) & (value <= highest)
    return Branch("endemic", value[shown], state[:, shown])


def _by_value(steady: Steady, name: str, grid: np.ndarray) -> Iterator[Branch]:
    """Search at each of the parameter's values, for each mix of strains.

    The equilibria with the most infected make one branch, those with the next most another.
    """
    at = {**steady.values, name: grid.repeat(len(STARTS))}
    count = 0
    for mix in steady.mixes:
        states = steady.search(at, mix, np.tile(STARTS, len(grid)))
        roots_by_point = [
            sorted(distinct(batch), key=lambda state: -state[mix].sum() / state.sum())
            for batch in np.split(states, len(grid), axis=1)
        ]
        for rank in range(max(map(len, roots_by_point))):
            count += 1
            label = "endemic" if count == 1 else f"endemic {count}"
            points = [point for point, roots in enumerate(roots_by_point) if len(roots) > rank]
            of_rank = np.array([roots_by_point[point][rank] for point in points])
            yield Branch(label, grid[points], of_rank.T)
