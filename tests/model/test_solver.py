import numpy as np
import pytest
import sympy
from scipy import integrate

from tbfit.inference.density import accuracy
from tbfit.model.load import library, load_model
from tbfit.model.solver import Grid, solver
from tests import toy


def scipy_totals(model, initial, values_at, edges, measures):
    """(segment, measure) by a tight LSODA solution of the model's symbolic equations."""
    names = [*model.compartments, "N", *model.file.parameters]
    rates = [*model.derivatives.values(), *(model.measures[name] for name in measures)]
    function = sympy.lambdify(sympy.symbols(names), rates, "math", dummify=True)
    size = len(initial)

    def slopes(y, t):
        values = values_at(t)
        return function(*y[:size], y[:size].sum(), *(values[n] for n in model.file.parameters))

    start = np.append(initial, np.zeros(len(measures)))
    path = integrate.odeint(slopes, start, edges, rtol=1e-11, atol=1e-9, mxstep=10**5)
    return np.diff(path[:, size:], axis=0)


@pytest.mark.parametrize("name", ["drug_resistance", "seicrs", "two_latent"])
def test_the_path_that_a_fit_runs_on_is_within_tolerance_of_scipy(name):
    """Random draws from the priors, with their trends and walks, at the step that a fit chooses."""
    problem = toy.north_shoa(name)
    unconstrained = problem.prior_draws(6, np.random.default_rng(1))
    problem = accuracy.refined(problem, unconstrained)[0]
    run = problem.run(unconstrained)
    for draw in range(6):
        initial, values = problem.start(unconstrained[:, [draw]])

        def values_at(time, values=values):
            found = problem.values_at(values, np.array(time), 1)
            return {key: np.asarray(value).item() for key, value in found.items()}

        exact = scipy_totals(problem.model, initial[:, 0], values_at, run.grid.edges, run.measures)
        assert run.solution.totals[..., draw] == pytest.approx(exact, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("name", [n for n in library() if n not in ("drug_resistance", "seicrs")])
def test_random_parameters_and_states_match_scipy(name):
    model, rng = load_model(name), np.random.default_rng(2)
    values = {
        key: np.clip(value * rng.uniform(0.5, 1.5, 3), *model.file.parameters[key].valid)
        for key, value in model.values.items()
    }
    initial = 1e5 * rng.dirichlet(np.ones(len(model.compartments)), 3).T
    grid, measures = Grid.through([0, 0.25, 1, 3, 25], 256), ("cases",)
    totals = solver(model, frozenset(), measures).solve(initial, values, grid).totals
    for draw in range(3):
        own = {key: value[draw] for key, value in values.items()}
        exact = scipy_totals(model, initial[:, draw], lambda t, own=own: own, grid.edges, measures)
        assert totals[..., draw] == pytest.approx(exact, rel=1e-5, abs=1e-6)


def solve_growth(beta, steps=16):
    initial = np.outer([1e14, 200], np.ones(len(beta)))
    growth = solver(toy.growth(), frozenset(), ("cases",))
    return growth.solve(initial, {"beta": beta, "gamma": 1.0}, Grid.through(range(7), steps))


@pytest.mark.parametrize("batch", [1, 31, 32, 33, 100])
def test_every_lane_of_any_batch_matches_the_closed_form(batch):
    beta = np.random.default_rng(batch).uniform(0.5, 1.5, batch)
    exact = toy.yearly_cases(beta, 200, range(6))
    assert solve_growth(beta).totals[:, 0] == pytest.approx(exact, rel=1e-6)


def test_half_the_step_leaves_a_sixteenth_of_the_error():
    exact = toy.yearly_cases(1.5, 200, [5])
    coarse, fine = (solve_growth(np.array([1.5]), n).totals[-1, 0] - exact for n in (4, 8))
    assert coarse / fine == pytest.approx(16, rel=0.1)


def test_a_failed_solve_is_marked_and_spares_its_neighbours():
    solution = solve_growth(np.array([1.1, 1e6, np.nan, 1.2]))
    assert solution.failed.tolist() == [False, True, True, False]
    assert np.isnan(solution.totals[..., 1:3]).all()
    exact = toy.yearly_cases([1.1, 1.2], 200, range(6))
    assert solution.totals[:, 0, [0, 3]] == pytest.approx(exact, rel=1e-6)


def start_of(name):
    problem = toy.north_shoa(name)
    unconstrained = problem.prior_draws(20, np.random.default_rng(3))
    state, values = problem.start(unconstrained)
    values = problem.values_at(values, np.array(problem.data.start), 20)
    model = problem.model
    *slopes, cases = model.function([*model.derivatives.values(), model.reported("cases")])(
        state, values
    )
    assert state.sum(axis=0) == pytest.approx(1_550_000)
    assert cases == pytest.approx(15.5 * values["start_rate"], rel=1e-6)
    return dict(zip(model.compartments, slopes / state.clip(1e-300), strict=True)), values


def test_at_a_growth_start_all_the_infected_grow_at_the_given_rate():
    growth, values = start_of("drug_resistance")
    assert growth["E"] == pytest.approx(values["growth_rate"], abs=1e-6)
    assert growth["I"] == pytest.approx(values["growth_rate"], abs=1e-6)


def test_at_an_equilibrium_start_every_compartment_grows_with_the_population():
    growth, values = start_of("two_latent")
    assert np.abs(np.array([*growth.values()]) - values["growth"]).max() < 1e-6
