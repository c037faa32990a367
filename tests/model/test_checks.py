"""A wrong model file is refused with its place and a fix, before anything is computed."""

import sys

import pytest

from tbfit.cli import main
from tbfit.model.load import load_model

GOOD = """\
title: SEIS with births
compartments: {S: Susceptible, E: Exposed, I: Infectious}
infected: [E, I]
parameters:
  beta: {value: 2.5, prior: "lognormal(median=2, sigma=0.5)"}
  lambda: {value: 0.5}
  gamma: {value: 1.5}
  mu: {value: 0.015}
flows:
  birth: {to: S, rate: mu * N}
  infection: {from: S, to: E, rate: beta * S * I / N, new_infection: true}
  progression: {from: E, to: I, rate: lambda * E}
  treatment: {from: I, to: S, rate: gamma * I}
  death: {from: all, per_capita: mu}
measures:
  cases: treatment
initial: {S: 99000, I: 1000}
"""

# What is replaced, by what, the line that is blamed, and words that the message must have.
SLIPS = {
    "unknown key": ("infected:", "infectd:", 3, 'Did you mean "infected"?'),
    "unknown inner key": ("per_capita", "percapita", 14, 'Did you mean "per_capita"?'),
    "undefined name": ("gamma * I", "gama * I", 13, 'Did you mean "gamma"?'),
    "unknown compartment": ("to: I,", "to: J,", 12, '"J" is not a compartment'),
    "negative value": ("value: 1.5", "value: -1.5", 7, "Rates cannot be negative"),
    "negative rate": ("gamma * I", "(1 - gamma) * I", 13, "the rate is negative"),
    "negative under the prior": ("gamma * I", "gamma * (3 - beta) * I", 13, "its prior allows"),
    "impossible prior": ("sigma=0.5", "sigma=-1", 5, "sigma must be above zero"),
    "prior out of range": ("lognormal(median=2, sigma", "normal(mean=-9, sd", 5, "valid range"),
    "reversed range": ('"lognormal(median=2, sigma=0.5)"', "4 to 1", 5, "low end must be below"),
    "call": ("gamma * I}", "\"__import__('os').getcwd()\"}", 13, "not plain arithmetic"),
    "attribute": ("gamma * I", "gamma.real * I", 13, "not plain arithmetic"),
    "condition": ("gamma * I", "gamma if I else I", 13, "not plain arithmetic"),
    "missing operator": ("gamma * I", "gamma I", 13, "not plain arithmetic"),
    "tower of powers": ("gamma * I", "9^9^9^9 * gamma * I", 13, "no finite value"),
    "division by zero": ("gamma * I", "gamma * I / 0", 13, "no finite value"),
    "drain": ("gamma * I", "gamma * S", 13, "goes on when I is empty"),
    "constant drain": ("gamma * I", "gamma", 13, "Make the rate proportional to I"),
    "unused parameter": ("gamma * I", "1.5 * I", 7, '"gamma" is unused'),
    "unreachable": ("from: E, to: I,", "from: E, to: S,", 3, "cannot reach"),
    "no infection": (", new_infection: true", "", 9, "new_infection: true"),
    "infection from nothing": ("S * I / N", "S", 11, "even when nobody is infected"),
    "name used twice": ("  mu: {", "  I: 1\n  mu: {", 8, "already means"),
    "key given twice": ("  mu: {", "  gamma: 1\n  mu: {", 8, "give each key once"),
    "decimal comma": ("value: 1.5", "value: 1,5", 7, "decimal point"),
    "thousands comma": ("99000", "99,000", 17, "decimal point"),
    "comma in a text": ("value: 1.5", "value: 1.5, about: Cure, yearly", 7, "in quotes"),
    "empty start": ("I: 1000", "I: ", 17, "an empty value"),
    "not a number": ("value: 1.5", "value: .nan", 7, "finite"),
    "negative start": ("I: 1000", "I: -5", 17, "starts below zero"),
    "tab": ("  mu: {", "\tmu: {", 8, "2 spaces and no tab"),
}


@pytest.mark.parametrize(("old", "new", "line", "words"), SLIPS.values(), ids=SLIPS)
def test_a_slip_is_refused_with_its_line_and_a_fix(
    tmp_path, monkeypatch, capsys, old, new, line, words
):
    assert old in GOOD
    path = tmp_path / "model.yaml"
    path.write_text(GOOD.replace(old, new))
    monkeypatch.setattr(sys, "argv", ["tbfit", "analyze", str(path)])
    with pytest.raises(SystemExit) as stop:
        main()
    output, message = capsys.readouterr()
    assert (stop.value.code, output) == (2, "")
    assert message.startswith(f"{path}, line {line}") and words in message


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_a_file_is_read_however_it_was_saved(tmp_path, encoding):
    path = tmp_path / "model.yaml"
    path.write_text(GOOD.replace("SEIS", "Modèle"), encoding=encoding, newline="\r\n")
    model = load_model(path)
    assert (model.file.title, model.values["lambda"]) == ("Modèle with births", 0.5)


def test_arithmetic_pasted_from_a_paper_is_understood(tmp_path):
    plain, pasted = tmp_path / "plain.yaml", tmp_path / "pasted.yaml"
    plain.write_text(GOOD.replace("gamma * I", "(2 - gamma) * I"))
    pasted.write_text(
        GOOD.replace("gamma * I", "(2 – gamma) × I").replace("mu * N", "mu·N"), "utf-8"
    )
    assert load_model(pasted).derivatives == load_model(plain).derivatives


def test_a_compartment_that_only_imports_reach_is_allowed(tmp_path):
    path = tmp_path / "model.yaml"
    text = GOOD.replace("from: S, to: E,", "from: S, to: I,")
    path.write_text(text.replace("flows:", "flows:\n  arrival: {to: E, rate: 10}"))
    assert load_model(path).infected == ["E", "I"]
