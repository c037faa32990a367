"""Models that are not in the library, against closed forms."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

from tbfit.analysis.bifurcation import bifurcation
from tbfit.analysis.equilibria import equilibria
from tbfit.analysis.formula import as_text
from tbfit.analysis.reproduction import reproduction
from tbfit.analysis.sensitivity import indices, thresholds
from tbfit.analysis.summary import analyze
from tbfit.documents import Fault
from tbfit.model.load import changed


def reinfection_at(force, births, p, k, r, mu, sigma, beta=None):
    """The steady state at a given force of infection, and the beta that produces that force."""
    susceptible = births / (mu + force)
    ill_per_exposed = (k + p * force) / (r + mu)
    treated_per_exposed = r * ill_per_exposed / (mu + sigma * force)
    exposed = force * susceptible / (mu + k + p * force - sigma * force * treated_per_exposed)
    infectious = exposed * ill_per_exposed
    return {"E": exposed, "I": infectious, "beta": force * births / mu / infectious}


def lowest_beta(values):
    forces = np.geomspace(1e-5, 1, 20_000)
    betas = reinfection_at(forces, **values)["beta"]
    return betas.min(), forces[betas.argmin()]


@pytest.mark.parametrize("above_the_fold", [1.0001, 1.05])
def test_reinfection_gives_two_endemic_states_below_one(model, above_the_fold):
    values = model("reinfection").values
    fold, force = lowest_beta(values)
    beta = fold * above_the_fold
    roots = [
        brentq(lambda x: reinfection_at(x, **values)["beta"] - beta, *ends, xtol=1e-16)
        for ends in [(1e-12, force), (force, 10)]
    ]
    analysis = analyze(model("reinfection", beta=beta))
    assert analysis.r0 < 1
    assert [found.stable for found in analysis.equilibria] == [True, False, True]
    assert [found.state["I"] for found in analysis.endemic] == pytest.approx(
        [reinfection_at(root, **values)["I"] for root in roots], rel=1e-6
    )
    assert "Backward bifurcation" in " ".join(analysis.notes)


def test_just_below_the_fold_no_endemic_state_is_left(model):
    loaded = model("reinfection")
    values = loaded.values | {"beta": lowest_beta(loaded.values)[0] * 0.9999}
    assert [found.kind for found in equilibria(loaded, values, 1)] == ["disease_free"]


def test_the_bifurcation_diagram_turns_back_at_the_fold(model):
    loaded = model("reinfection")
    table = bifurcation(loaded, loaded.values, 1)
    endemic, free = (table[table.branch == name] for name in ("endemic", "disease_free"))
    assert set(table.parameter) == {"beta"}
    assert endemic.value.min() == pytest.approx(lowest_beta(loaded.values)[0], rel=1e-3)
    turn = endemic.value.argmin()
    assert not endemic.stable.iloc[: turn - 1].any() and endemic.stable.iloc[turn + 1 :].all()
    assert endemic.r0.iloc[0] == pytest.approx(1, abs=1e-3)
    assert list(free.stable) == list(free.r0 < 1)


def test_with_two_strains_r0_is_the_larger_and_only_its_state_is_stable(model):
    analysis = analyze(model("strains"))
    assert analysis.r0 == pytest.approx(3)
    assert as_text(analysis.formula).startswith("max(")
    assert (analysis.sensitivity["beta_a"], analysis.sensitivity["beta_b"]) == (1, 0)
    assert math.isnan(analysis.thresholds["beta_a"])  # the other strain keeps R0 at 2
    assert [(list(found.state.values()), found.stable) for found in analysis.endemic] == [
        (pytest.approx([500, 0, 500]), False),
        (pytest.approx([1000 / 3, 2000 / 3, 0]), True),
    ]


def test_acquired_resistance_lets_both_strains_persist(model):
    resistant, both = analyze(model("strains", fails=0.1)).endemic
    ratio = 0.1 * 0.9 / (0.5 - 1 / 3)  # B / A, from the balance of B at S / N = 1 / 3
    assert (resistant.state["A"], resistant.stable, both.stable) == (0, False, True)
    assert both.state["B"] / both.state["A"] == pytest.approx(ratio)


def test_a_strain_that_cannot_spread_adds_no_equilibrium(model):
    (endemic,) = analyze(model("strains", beta_b=0)).endemic
    assert endemic.state["B"] == 0


def test_each_strain_has_its_branch_in_the_bifurcation_diagram(model):
    loaded = model("strains")
    table = bifurcation(loaded, loaded.values, 1000)
    stable = table[table.stable & (table.branch != "disease_free")]
    assert stable.branch.nunique() == 2
    assert list(stable.infected_share) == pytest.approx(list(1 - 1 / stable.r0))


def test_mass_action_in_a_closed_population_uses_its_starting_size(model):
    analysis = analyze(model("closed"))
    assert (analysis.r0, as_text(analysis.formula)) == (pytest.approx(4), "N*beta/gamma")
    assert list(analysis.endemic[0].state.values()) == pytest.approx([250, 250, 500])
    assert "taken as 1,000" in analysis.notes[0]
    assert analyze(model("closed"), population=100).r0 == pytest.approx(0.4)


@pytest.mark.parametrize("beta", [0.0001, 0.002])
def test_an_epidemic_that_burns_out_has_no_endemic_state(model, beta):
    analysis = analyze(model("closed", waning=0, beta=beta))
    assert [found.stable for found in analysis.equilibria] == [analysis.r0 < 1]


def test_groups_that_nobody_moves_between_keep_their_sizes(model):
    analysis = analyze(model("groups"))
    assert analysis.r0 == pytest.approx(np.linalg.eigvals([[0.5, 0.2], [0.2, 3]]).max())
    (endemic,) = analysis.endemic
    assert endemic.state["S2"] + endemic.state["I2"] == pytest.approx(1000, rel=1e-4)
    assert endemic.stable


@pytest.mark.parametrize("b", [0.03, 0.002])
def test_a_growing_or_shrinking_population_is_steady_in_shares(model, b):
    analysis = analyze(model("open", b=b))
    assert analysis.r0 == pytest.approx(2)
    assert analysis.endemic[0].state["I"] == pytest.approx(1 - (0.99 + b) / 2)
    assert analysis.endemic[0].growth == pytest.approx(b - 0.01)
    assert "steady in shares" in analysis.notes[0]


def test_infection_that_grows_slower_than_the_population_is_explained(model):
    analysis = analyze(model("open", beta=1.01))
    assert [found.stable for found in analysis.equilibria] == [False]
    assert "no share stays infected" in analysis.notes[-1]


def test_logistic_growth_settles_at_its_capacity(model):
    free, endemic = analyze(model("open", crowding=1e-8)).equilibria
    assert free.state["S"] == pytest.approx(2e6)
    assert endemic.state["I"] == pytest.approx(2e6 * (1 - 1.02 / 2))


def test_imports_keep_infection_alive_and_are_left_out_of_r0(model):
    analysis = analyze(model("open", b=0, recruits=9, arrivals=1, beta=0.5))
    (endemic,) = analysis.equilibria
    assert analysis.r0 == pytest.approx(0.5)
    assert endemic.state["I"] == pytest.approx(max(np.roots([-0.5 / 1000, -0.5, 1])))
    assert "without the import" in analysis.notes[0]


def test_at_r0_of_exactly_one_the_thresholds_are_the_values_themselves(model):
    analysis = analyze(model("open", b=0.01, beta=1))
    assert (analysis.r0, [found.stable for found in analysis.equilibria]) == (1, [False])
    assert analysis.thresholds["beta"] == 1 and math.isnan(analysis.thresholds["b"])


def test_an_endemic_state_is_found_just_above_one(model):
    (endemic,) = analyze(model("open", b=0.01, beta=1 + 1e-6)).endemic
    assert (endemic.state["I"], endemic.stable) == (pytest.approx(1e-6, rel=1e-4), True)


def test_r0_is_infinite_if_the_infected_never_leave(model):
    analysis = analyze(model("closed", gamma=0))
    assert (analysis.r0, analysis.formula) == (math.inf, None)
    assert not analysis.equilibria[0].stable


def test_a_population_that_never_settles_has_no_r0(model):
    with pytest.raises(Fault, match="no R0"):
        analyze(model("open", b=0, mu=0, recruits=5))


def test_a_threshold_never_makes_a_flow_negative(model):
    # With no range stated, only the flow (1 - p) * pi says that p cannot exceed 1.
    loaded = changed(model("mseir", True), {"p": {"range": [0, None]}})
    values = loaded.values | {"beta": 0.12, "gamma": 0.01, "pi": 20}
    assert thresholds(loaded, values, 1)["p"] == pytest.approx(
        brentq(lambda p: reproduction(loaded).basic(values | {"p": p}) - 1, 0, 1)
    )
    values |= {"pi": 200}
    assert reproduction(loaded).basic(values | {"p": 1.09}) < 1
    assert math.isnan(thresholds(loaded, values, 1)["p"])


def test_many_draws_give_what_each_gives_alone(model):
    loaded = model("two_latent")
    random = np.random.default_rng(1)
    draws = {name: value * random.uniform(0.5, 1, 200) for name, value in loaded.values.items()}
    for find in (indices, thresholds):
        together = find(loaded, draws | {"extra": 1.0}, 1e6)
        alone = find(loaded, {name: values[7] for name, values in draws.items()}, 1e6)
        assert {name: values[7] for name, values in together.items()} == pytest.approx(
            {name: float(value) for name, value in alone.items()}, abs=1e-7, nan_ok=True
        )
