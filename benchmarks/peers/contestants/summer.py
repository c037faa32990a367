"""summer2, with the model built flow by flow."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from summer2 import CompartmentalModel
from summer2.parameters import CompartmentValues, Function, Parameter

from benchmarks.peers.tasks import Solves, Speed
from benchmarks.peers.tuning import TOLERANCES, loosest, seconds_for

BATCHES = (1, 16, 128, 512)
TRIED = TOLERANCES[TOLERANCES < 1.1e-5]  # each one is compiled afresh


def solves(task: Solves) -> list[Speed]:
    model, count = _model(task), task.initial.shape[1]
    given = {"initial": task.initial.T, "p": task.parameters.T}

    def solver(tolerance: float, batch: int) -> Callable:
        options = {"rtol": tolerance, "atol": tolerance}
        run = model.get_runner({}, jit=False, solver_args=options).function

        def cases(values: dict[str, jax.Array]) -> jax.Array:
            return jnp.diff(run(values)["outputs"][:, -1])

        return jax.jit(jax.vmap(cases) if batch > 1 else cases)

    tolerance, error = loosest(TRIED, lambda trial: solver(trial, count)(given).T, task.reference)

    def speed(batch: int) -> Speed:
        cuts = [slice(i, i + batch) if batch > 1 else i for i in range(0, count, batch)]
        parts = [{name: jnp.asarray(value[cut]) for name, value in given.items()} for cut in cuts]
        solve = solver(tolerance, batch)
        seconds = seconds_for(lambda: [solve(part).block_until_ready() for part in parts])
        calls = f"vmap over {batch}" if batch > 1 else "one set a call"
        return Speed(f"its Dopri5, tolerance {tolerance:.1e}, {calls}", count / seconds, error)

    return [speed(batch) for batch in BATCHES]


def _model(task: Solves) -> CompartmentalModel:
    """Cases gather in a compartment: summer2's own flow outputs are only of second order."""
    names = [f"x{i}" for i in range(len(task.initial))]
    model = CompartmentalModel((0, len(task.reference)), names, infectious_compartments=[])
    model.init_population_with_graphobject(Parameter("initial"))
    for number, flow in enumerate(task.flows):
        formula, name = flow.rate.function(jnp), f"flow{number}"
        # Rates that do not depend on the state are worked out once, before the solve.
        inputs = [Parameter("p")] if flow.constant else [Parameter("p"), CompartmentValues]
        rate = Function(lambda p, x=None, formula=formula: formula(x, p, None, None)[0], inputs)
        if flow.source is None:
            model.add_importation_flow(name, rate, names[flow.target], split_imports=False)
        elif flow.target is None:
            model.add_death_flow(name, rate, names[flow.source])
        else:
            model.add_transition_flow(name, rate, names[flow.source], names[flow.target])
    return model
