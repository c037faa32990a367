"""`tbfit models`, `analyze` and `simulate`, as a user types them."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tbfit.model.load import library

CLOSED = Path(__file__).parent / "models" / "closed.yaml"


def test_models_lists_the_whole_library(tbfit):
    status, output, _ = tbfit("models")
    assert status == 0 and all(name in output for name in library())


def test_analyze_prints_the_agreed_json(tbfit):
    status, output, _ = tbfit(
        "analyze", "drug_resistance", "--published", "--set", "beta=0.7", "--json"
    )
    found = json.loads(output)
    assert status == 0 and found["r0"] == pytest.approx(2 * 22.728195)
    assert (found["sensitivity"]["beta"], found["thresholds"]["k"]) == (1, None)
    assert found["thresholds"]["beta"] == pytest.approx(0.35 / 22.728195)
    assert [(e["kind"], e["stable"]) for e in found["equilibria"]] == [
        ("disease_free", False),
        ("endemic", True),
    ]
    assert found["equilibria"][0]["state"]["S"] == pytest.approx(1 / 0.015)
    assert found["r0_formula"] == "Theta*beta*epsilon/(mu*(epsilon + mu)*(alpha + gamma + mu))"


def test_analyze_shows_a_files_text_as_text(tbfit, tmp_path):
    path = tmp_path / "model.yaml"
    path.write_text(f'title: "[bold]A[/red] :smile:"\n{CLOSED.read_text()}')
    status, output, _ = tbfit("analyze", path)
    assert status == 0 and "[bold]A[/red] :smile:" in output and "R0 = 4" in output


def test_a_sweep_gives_each_values_trajectory(tbfit):
    _, output, _ = tbfit(
        "simulate", CLOSED, "--set", "beta=0", "--sweep", "gamma=0.5,2", "--years", 3
    )
    table = pd.read_csv(io.StringIO(output))
    assert len(table) == 2 * 31
    assert list(table.I) == pytest.approx(
        list(10 * np.exp(-table.gamma * table["time (years)"])), rel=1e-5
    )


def test_a_definition_can_be_held_constant(tbfit):
    start = ["--start", "S=1000", "--set", "delta=0", "--set", "pi=0", "--set", "d=0"]
    _, output, _ = tbfit("simulate", "mseir", *start, "--sweep", "force=0.5", "--years", 2)
    assert pd.read_csv(io.StringIO(output)).S.iloc[-1] == pytest.approx(1000 / np.e)


def test_simulate_writes_a_table_and_a_figure(tbfit, tmp_path):
    assert tbfit("simulate", CLOSED, "--sweep", "gamma=0.5,2", "--out", tmp_path)[0] == 0
    assert {path.suffix for path in tmp_path.glob("simulation.*")} == {".csv", ".png", ".svg"}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["analyze", "seirs"], 'Did you mean "seicrs"?'),
        (["analyze", CLOSED, "--set", "bta=1"], 'Did you mean "beta"?'),
        (["analyze", CLOSED, "--set", "beta"], "NAME=0.5"),
        (["analyze", CLOSED, "--set", "beta=0,5"], "decimal point"),
        (["analyze", CLOSED, "--set", "beta=nan"], "not a number"),
        (["analyze", CLOSED, "--set", "beta=-1"], "outside the valid range"),
        (["analyze", CLOSED, "--set", "beta=1", "--set", "beta=2"], "given twice"),
        (["analyze", CLOSED, "--population", "0"], "above zero"),
        (["simulate", CLOSED, "--years", "1e9"], "longer step"),
        (["simulate", CLOSED, "--sweep", "gama=1,2"], 'Did you mean "gamma"?'),
        (["simulate", CLOSED, "--start", "X=1"], "not a compartment"),
        (["simulate", CLOSED.with_name("open.yaml")], "--start"),
        (
            ["simulate", CLOSED.with_name("open.yaml"), "--start", "S=1", "--set", "b=90"],
            "without bound",
        ),
    ],
)
def test_bad_input_is_explained(tbfit, arguments, words):
    status, output, message = tbfit(*arguments)
    assert (status, output) == (2, "") and words in message
