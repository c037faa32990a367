"""The search for steady states in which infection is present."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import null_space
from scipy.sparse.csgraph import shortest_path

from tbfit.analysis.dynamics import Dynamics, dynamics
from tbfit.analysis.next_generation import TRACE, in_lanes, solve, with_traces
from tbfit.analysis.reproduction import groups, reproduction
from tbfit.model.equations import Model
from tbfit.model.expressions import Values

LEAST_SHARE = 1e-10  # infected; a state with fewer cannot be told from the disease-free one
SETTLED = 1e-8  # relative size of Newton's last step
MOST_NEWTON_STEPS = 60
SHRINK = 0.05  # a step leaves at least this much of each compartment
FOREVER = 1e11  # years; an implicit step this long is Newton's, but never singular
AGES = 1e6  # years; long enough for a first guess to forget where it began
GUESS_SD = 2  # of the log weights with which a first guess spreads the infected over compartments
MOST_MIXES = 64  # of strains, which is all of them for up to six strains


@dataclass(frozen=True)
class Steady:
    """One model at one set of values. Methods take the values again, as some may vary by lane."""

    model: Model
    values: Mapping[str, float]
    population: float

    @property
    def system(self) -> Dynamics:
        return dynamics(self.model)

    @cached_property
    def disease_free(self) -> np.ndarray:
        return reproduction(self.model).disease_free(self.values, self.population)

    @cached_property
    def size(self) -> float:
        return float(np.nan_to_num(self.disease_free.sum(), nan=self.population))

    @cached_property
    def open_sizes(self) -> np.ndarray:
        """The parts of the population whose size the equations leave open, as (part, compartment).

        Those are the groups that keep their size or, where only shares matter, the whole.
        """
        labels = groups(self.model)
        parts = [labels == label for label in np.unique(labels)]
        kept = [part for part in parts if self.system.conserves(self.values, self.size, part)]
        if len(kept) < len(parts) and self.system.scales(self.values, self.size):
            kept = [np.full(len(labels), True)]
        return np.array(kept, float).reshape(-1, len(labels))

    @cached_property
    def reference(self) -> np.ndarray:
        """The disease-free state or, failing that, any state of the right size."""
        return np.nan_to_num(self.disease_free, nan=self.size / len(self.disease_free))

    @cached_property
    def leads_to(self) -> np.ndarray:
        """Whether a few infected people in compartment i give rise to some in j, as [i, j]."""
        system = self.system
        infected = system.infected
        few_infected = system.trial_state(self.size) * np.where(infected, TRACE, 1)
        inflow_jacobian = system.enters @ system.rate_jacobian(few_infected, self.values)[0]
        # Routes that need two infected people, such as reinfection, are of the order of TRACE.
        in_one_step = np.greater(inflow_jacobian.T, np.sqrt(TRACE)) & np.outer(infected, infected)
        in_any_steps = np.isfinite(shortest_path(in_one_step.astype(float), unweighted=True))
        return in_one_step @ in_any_steps

    @cached_property
    def mixes(self) -> list[np.ndarray]:
        """Masks of the infected compartments that can be occupied while the others stay empty."""
        # A strain is a compartment that leads back to itself, with all to which it leads.
        strains = {tuple(row) for i, row in enumerate(self.leads_to) if row[i]}
        mixes = {tuple(self.system.infected), *strains}
        for strain in sorted(strains):
            if len(mixes) < MOST_MIXES:
                mixes |= {tuple(np.logical_or(strain, mix)) for mix in mixes}
        return [np.array(mix) for mix in sorted(mixes, reverse=True)]

    def balance(self, state: np.ndarray, values: Values) -> tuple[np.ndarray, np.ndarray]:
        """Give the residuals (batch, compartment), zero at a steady state, and their Jacobian."""
        change = self.system.change(state, values).T
        jacobian = self.system.jacobian(state, values)
        for part in self.open_sizes:
            people = state.T * part
            size = part @ self.reference
            total = people.sum(axis=1, keepdims=True)
            growth = (change @ part)[:, None] / total
            # Growth is taken off, and the part is drawn back to the size that it has without TB.
            loss = growth + 1 - size / total
            loss_gradient = (part @ jacobian + (size / total - growth) * part) / total
            jacobian -= loss[..., None] * np.diag(part) + people[..., None] * loss_gradient[:, None]
            change = change - loss * people
        return change, jacobian

    def under_pressure(self, infected: np.ndarray, values: Values) -> np.ndarray:
        """Give the states that are reached if the force of infection is held constant.

        It is that of the `infected` shares (compartment, batch). With every per-capita rate held,
        the equations are linear, and one long implicit step solves them.
        """
        system = self.system
        reference = self.reference[:, None]
        state = reference + self.size * np.maximum(infected, TRACE)
        rates = system.rates(state, values)
        per_capita = rates.T[:, :, None] * system.leaves.T / state.T[:, None, :]
        transitions = (system.enters - system.leaves) @ per_capita
        growth = np.zeros(state.shape[1])
        if self.open_sizes.any():
            growth = system.change(state, values).sum(axis=0) / state.sum(axis=0)
        loss = (growth.clip(0) + 1 / AGES)[:, None, None] * np.eye(len(state)) - transitions
        from_outside = ~system.leaves.any(axis=0)
        gain = system.enters[:, from_outside] @ rates[from_outside] + reference / AGES
        state = solve(loss, gain.T).T.clip(TRACE * self.size)
        for part in self.open_sizes:
            state[part > 0] *= (part @ reference) / (part @ state)
        return state

    def settle(self, state: np.ndarray, values: Values, mix: np.ndarray) -> np.ndarray:
        """Run Newton's method from each state, keeping to `mix`. It gives NaN where it fails.

        Each strain's equations are divided by its size, which removes the roots that lack it.
        """
        absent = self.system.infected & ~mix
        kept = np.flatnonzero(~absent)
        # Row i marks the compartments of i's strain. One that is in no strain takes the whole mix.
        same_strain = self.leads_to & self.leads_to.T
        same_strain = np.where(same_strain.any(axis=1)[:, None], same_strain, np.outer(mix, mix))
        identity = np.eye(len(state))
        state = np.where(absent[:, None], TRACE * self.size, state)
        result = np.full_like(state, np.nan)
        lanes = np.arange(state.shape[1])
        for _ in range(MOST_NEWTON_STEPS):
            residuals, jacobian = self.balance(state, in_lanes(values, lanes))
            strain_sizes = (same_strain @ state).T + TRACE
            jacobian -= (residuals / strain_sizes)[..., None] * same_strain + identity / FOREVER
            step = np.zeros_like(state)
            step[kept] = solve(jacobian[:, kept[:, None], kept], -residuals[:, kept]).T
            scale = np.where(mix[:, None], strain_sizes.T, state.sum(axis=0))
            moved = np.abs(step / scale).max(axis=0)
            is_moving = moved > SETTLED
            # Only the last step may empty a compartment.
            state = np.maximum(state + step, np.where(is_moving, SHRINK * state, 0))

            is_present = (same_strain @ state)[mix].min(axis=0) > LEAST_SHARE * state.sum(axis=0)
            done = (moved <= SETTLED) & is_present
            result[:, lanes[done]] = state[:, done]
            may_be_present = strain_sizes[:, mix].min(axis=1) > LEAST_SHARE**2 * self.size
            going = is_moving & may_be_present
            state = state[:, going]
            lanes = lanes[going]
            if not len(lanes):
                break
        # Multiplying by zero empties the absent compartments, but keeps a failed lane NaN.
        return np.where(absent[:, None], 0 * result, result)

    def search(self, values: Values, mix: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Seek steady states, from one start for each of the infected `shares`."""
        weights = np.random.default_rng(0).lognormal(0, GUESS_SD, (len(mix), len(shares)))
        weights[~mix] = 0
        with np.errstate(all="ignore"):
            start = self.under_pressure(shares * weights / weights.sum(axis=0), values)
            return self.settle(start, values, mix)

    def eigenvalues(self, state: np.ndarray, values: Values) -> np.ndarray:
        """Give the Jacobian's eigenvalues, a year, as (batch, eigenvalue).

        There is one fewer for each size that is left open.
        """
        _, jacobian = self.balance(with_traces(state), values)
        if len(self.open_sizes):
            within = null_space(self.open_sizes)
            jacobian = within.T @ jacobian @ within
        return np.linalg.eigvals(np.nan_to_num(jacobian))
