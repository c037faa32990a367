"""The five papers' models against values worked out separately with SymPy and SciPy."""

import math

import numpy as np
import pytest

from tbfit.analysis.equilibria import equilibria
from tbfit.analysis.reproduction import reproduction
from tbfit.analysis.sensitivity import indices, thresholds
from tbfit.analysis.simulation import simulate
from tbfit.model.load import changed

NONE = math.nan
MSEIR_TABLES = {"gamma": 0.2, "alpha": 0.1, "mu": 0.1, "d": 0.1, "pi": 0.8, "p": 0.5}


def to_six_places(expected):
    return pytest.approx(expected, rel=1e-6, abs=6e-7, nan_ok=True)


@pytest.mark.parametrize(
    ("name", "published", "changes", "r0"),
    [
        ("drug_resistance", True, {}, 22.728195),
        ("drug_resistance", True, {"Theta": 35055}, 796_737),
        ("drug_resistance", False, {"Theta": 35055}, 0.340923),
        ("seicrs", True, {}, 0.522531),
        ("seicrs", False, {}, 0.018132),
        ("dual_treatment", True, {}, 0.699967),
        ("dual_treatment", False, {}, 0.699967),
        ("mseir", True, {}, 0.080055),
        ("mseir", True, {"pi": 0.758809, "p": 0.25 / 0.758809}, 0.055067217),
        ("seiqjvr", True, {}, 0.010644),
    ],
)
def test_r0_is_the_reference_value(model, name, published, changes, r0):
    loaded = model(name, published)
    assert reproduction(loaded).basic(loaded.values | changes) == to_six_places(r0)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("drug_resistance", {"Theta": 1, "beta": 1, "epsilon": 0.069767, "alpha": -0.198953}),
        ("drug_resistance", {"mu": -1.085474, "gamma": -0.785340}),
        ("dual_treatment", {"c": 1, "omega": 1, "alpha": 0.378882, "delta": 0.058480}),
        ("dual_treatment", {"sigma": 0.045862, "psi": -0.183448, "epsilon": -0.883041}),
        ("dual_treatment", {"rho": -0.941767, "d": -0.000785, "theta": 0.143953}),
        ("dual_treatment", {"gamma": 0.022157, "zeta": -0.602440, "p": -0.25}),
        ("seiqjvr", {"rho": -0.160575, "d2": -0.158066, "alpha": -0.133552, "beta": 1}),
        ("seiqjvr", {"omega": 0.695329, "Lambda": 0, "p": 0.289967, "mu": -0.615443}),
    ],
)
def test_sensitivity_indices_are_the_reference_values(model, name, expected):
    loaded = model(name, published=True)
    found = indices(loaded, loaded.values, 1)
    assert {key: found[key] for key in expected} == to_six_places(expected)


def test_thresholds_of_dual_treatment_are_the_reference_values(model):
    expected = {"alpha": 0.144155, "epsilon": 0.257294, "c": 2.857279, "omega": 0.714320}
    expected |= {"rho": 0.204424, "zeta": 0.008491}
    expected |= dict.fromkeys(["theta", "psi", "gamma", "d"], NONE)
    loaded = model("dual_treatment", published=True)
    found = thresholds(loaded, loaded.values, 1)
    assert {key: float(found[key]) for key in expected} == to_six_places(expected)


@pytest.mark.parametrize(
    ("name", "changes", "state"),
    [
        ("drug_resistance", {}, [2.933214, 5.609913, 1.174851, 8.527144, 31.266194]),
        (
            "dual_treatment",
            {"c": 4},
            [0.187119, 0.428430, 0.188759, 0.046899, 0.000561, 0.007552, 0.001580, 0.139101],
        ),
        (
            "mseir",
            MSEIR_TABLES | {"delta": 0.2, "beta": 0.4, "epsilon": 0.4},
            [1.333333, 0.9375, 0.770833, 1.027778, 2.902778],
        ),
    ],
)
def test_the_endemic_equilibrium_is_the_reference_one(model, name, changes, state):
    loaded = model(name, published=True)
    free, endemic = equilibria(loaded, loaded.values | changes, 1)
    assert list(endemic.state.values()) == to_six_places(state)
    assert endemic.stable and not free.stable


def test_published_seicrs_has_only_its_oversized_disease_free_state(model):
    loaded = model("seicrs", published=True)
    (free,) = equilibria(loaded, loaded.values, 1)
    assert free.state["S"] == to_six_places(28.818182)


@pytest.mark.parametrize(
    ("delta", "expected"),
    [(0.2, [0.370370, 0.987654, 1.666667, 2.370370]), (0.4, [0.222222, 0.592593, 1, 1.422222])],
)
def test_mseir_is_endemic_only_in_the_rows_with_r0_above_one(model, delta, expected):
    loaded = model("mseir", published=True)
    for rate, r0 in zip([0.1, 0.2, 0.3, 0.4], expected, strict=True):
        values = loaded.values | MSEIR_TABLES | {"delta": delta, "beta": rate, "epsilon": rate}
        assert reproduction(loaded).basic(values) == to_six_places(r0)
        free, *endemic = equilibria(loaded, values, 1)
        assert (free.stable, len(endemic)) == (r0 < 1, r0 > 1)


def test_seiqjvr_is_free_of_disease_only_without_its_immigrants(model):
    loaded = model("seiqjvr", published=True)
    assert [found.kind for found in equilibria(loaded, loaded.values, 1)] == ["endemic"]
    (free,) = equilibria(loaded, loaded.values | {"phi1": 0, "phi2": 0}, 1)
    assert [free.state["S"], free.state["V"]] == to_six_places([0.621660, 0.304847])


@pytest.mark.parametrize(
    ("name", "published", "years", "state"),
    [
        ("drug_resistance", True, 6, [4.152621, 2.162912, 0.430330, 1.450560, 2.443365]),
        ("seicrs", False, 1, [40861.110, 4.362064, 2.160455, 2109.7613, 12930.125]),
        (
            "seiqjvr",
            True,
            10,
            [3225.3200, 4.653185, 0.244932, 6.631786, 2.452437, 917.89427, 936.89298],
        ),
    ],
)
def test_trajectories_from_the_papers_starts_reach_the_reference_states(
    model, name, published, years, state
):
    loaded = changed(model(name, published), initial=model(name, True).file.initial)
    last = simulate(loaded, np.array([0, years])).iloc[-1]
    assert list(last[loaded.compartments]) == to_six_places(state)
