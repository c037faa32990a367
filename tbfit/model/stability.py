"""Test whether an equilibrium is stable, and run a model towards one that is.

The shares of the population follow

    dx/dt = f(x) - growth * x,

where f is the model's change and `growth` keeps the sum of x at the population. Let J be the
Jacobian matrix of these equations. All its eigenvalues would cost several times as much as a
likelihood, so one linear solve tests for the two ways in which an equilibrium of an epidemic
usually fails:

- It is a threshold between two outcomes, like the lower branch of a backward bifurcation. One real
  eigenvalue is then positive, which changes the sign of J's determinant.
- It lacks a strain that could invade. The empty compartments have a block A of J to themselves,
  with no negative entry off its diagonal. Such a block is stable exactly when a steady trickle of
  arrivals would leave a positive number in each compartment, that is, when -inverse(A) * 1 > 0.

The tests miss oscillations that grow, and an even number of thresholds that are met at once.
"""

import numpy as np
import sympy
from scipy.sparse.csgraph import connected_components

from tbfit.model.checks import NO_FLOW, disease_free_state
from tbfit.model.equations import GROWTH, POPULATION, Model, N
from tbfit.model.expressions import Values
from tbfit.model.linearisation import linearise
from tbfit.model.newton import single_step

ARRIVALS = "(arrivals)"  # people a year who are added to every compartment
EMPTY = 1e-15  # of the population; less than this in a compartment is rounding
NEUTRAL = 1e-8  # a year; a disturbance that grows more slowly than this counts as stable
# A long run takes implicit Euler steps of these lengths, in years. They lengthen slowly, because a
# step much longer than a strain's doubling time would damp its growth.
STEP_LENGTHS = np.geomspace(0.25, 1e6, 70)
LEAST_KEPT = 0.1  # such a step leaves at least this share of a compartment
LEAST_SHARE = 1e-7  # and this share of the population, so that a strain can always return


class ShareDynamics:
    """The compiled linear system of the equations above, at fixed parameters.

    To add d to `growth` in that system is to subtract d from the diagonal of J. The residuals also
    change, by -d * x, but that alters only the step of `growth` itself.
    """

    def __init__(self, model: Model) -> None:
        self._compartments = model.compartments
        self._starting_shares = model.split_by_stratum(
            dict.fromkeys(model.pieces, 1 / len(model.pieces))
        )
        graph = model.new_graph()  # nodes in the shared graph would reorder the sums made later
        residuals = []
        for name, change in model.derivatives.items():
            balance = change - sympy.Symbol(GROWTH) * sympy.Symbol(name)
            residuals.append(graph.add(graph.of(balance), graph.input(ARRIVALS)))
        residuals.append(graph.of(N - POPULATION))
        self._system = linearise(
            graph, residuals, [*model.compartments, GROWTH], model.compartments
        )

    def is_stable(self, values: Values, batch: int) -> np.ndarray:
        """Say for each parameter set whether the equilibrium in `values` passes both tests.

        `values` has the parameters, the population, the compartments and GROWTH.
        """
        disturbed = {**values, GROWTH: values[GROWTH] + NEUTRAL, ARRIVALS: 1.0}
        inputs = self._system.stack_inputs(disturbed, batch)
        steps, determinant_sign = single_step(self._system, inputs)
        state = inputs[: len(self._compartments)]
        response = -steps[: len(self._compartments)]
        is_empty = state < EMPTY * values[POPULATION.name]
        can_be_invaded = (is_empty & (response <= 0)).any(axis=0)
        return np.isfinite(response[0]) & (determinant_sign > 0) & ~can_be_invaded

    def long_run(self, values: Values, batch: int) -> Values:
        """Return the compartments and GROWTH after the model has run until it nearly settles.

        The run begins with all compartments equally full. So every strain is present, and there is
        far more infection than at a threshold.
        """
        population = values[POPULATION.name]
        start = {name: share * population for name, share in self._starting_shares.items()}
        inputs = self._system.stack_inputs({**values, **start, GROWTH: 0.0, ARRIVALS: 0.0}, batch)
        # These two are views, so to change them is to change the inputs.
        state = inputs[: len(self._compartments)]
        growth = inputs[self._system.inputs.index(GROWTH)]
        for step_length in STEP_LENGTHS:
            growth += 1 / step_length
            steps, _ = single_step(self._system, inputs)
            state_step = steps[:-1]
            growth_step = steps[-1]
            least = np.maximum(LEAST_KEPT * state, LEAST_SHARE * population)
            np.maximum(state - state_step, least, out=state)
            growth -= growth_step
        return dict(zip(self._compartments, state, strict=True)) | {GROWTH: growth}


def strains(model: Model) -> list[list[str]]:
    """Return the groups of infected compartments that keep up a chain of infection of their own.

    Two strains are two such groups, even if one turns into the other. So are strata that never mix.
    """
    compartments = model.compartments
    infected = model.infected
    disease_free = disease_free_state(model)
    # In column j of these states, only the infected compartment j has people.
    states = np.tile(disease_free[:, None], len(infected))
    for column, name in enumerate(infected):
        states[compartments.index(name), column] = 1.0
    flow_rates = model.function([flow.rate for flow in model.flows])
    is_running = flow_rates(states, model.values) > NO_FLOW
    is_imported = flow_rates(disease_free, model.values) > NO_FLOW

    leads_to = np.zeros((len(infected), len(infected)), bool)
    infects = np.zeros_like(leads_to)
    for flow, causes, imported in zip(model.flows, is_running, is_imported, strict=True):
        if flow.target in infected and not imported:
            leads_to[causes, infected.index(flow.target)] = True
            if flow.new_infection:
                infects[causes, infected.index(flow.target)] = True
    _, labels = connected_components(leads_to, connection="strong")
    groups = []
    for label in dict.fromkeys(labels):
        members = np.flatnonzero(labels == label)
        if infects[np.ix_(members, members)].any():
            groups.append([infected[member] for member in members])
    return groups
