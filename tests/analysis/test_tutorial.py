"""The commands of docs/tutorial.md, run on its model file."""

import json
import re
import shlex
import textwrap
from pathlib import Path

from tbfit.model.load import LIBRARY, load_model
from tests import toy

ROOT = Path(__file__).parents[2]
TUTORIAL = (ROOT / "docs" / "tutorial.md").read_text("utf-8")


def test_the_tutorial_quotes_its_model_file():
    lines = (ROOT / "docs" / "two_strains.yaml").read_text("utf-8").splitlines()
    quoted = "".join(re.findall(r"```yaml\n(.*?)```", TUTORIAL, re.DOTALL)).splitlines()
    assert quoted and set(quoted) <= set(lines)


def test_the_tutorials_commands_run_and_its_fit_converges(tbfit, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    for command in re.findall(r"^tbfit (.*)", TUTORIAL.replace("\\\n", ""), re.MULTILINE):
        arguments = [word.replace("results/", f"{tmp_path}/") for word in shlex.split(command)]
        status, _, message = tbfit(*arguments)
        assert status == 0, message
    summary = json.loads((tmp_path / "two_strains" / "summary.json").read_text("utf-8"))
    assert summary["converged"] and 1 < summary["r0"]["median"] < 3


def test_the_tutorials_age_groups_divide_a_papers_model(tmp_path):
    strata, by = map(
        textwrap.dedent, re.findall(r"(?m)(?:^    .*\n)+", TUTORIAL.partition("## 7.")[2])
    )
    text = (LIBRARY / "drug_resistance.yaml").read_text("utf-8") + strata
    (tmp_path / "ages.yaml").write_text(
        text.replace("  epsilon:\n", f"  epsilon:\n    {by}"), "utf-8"
    )
    problem = toy.problem(load_model(tmp_path / "ages.yaml"), toy.counts(cases=[900, 870, 880]))
    assert (
        len(problem.model.compartments) == 10 and "epsilon_child" in problem.model.file.parameters
    )
    assert toy.posterior(problem).record.converged
