"""Snakemake's internals are as tbfit takes them to be, and only one module relies on them."""

import json
import os
import re
from pathlib import Path

from tests.workflow.project import ROOT

MODULE = ROOT / "tbfit/pipeline/snakemake_internals.py"
# It writes down what the module answers, at the moments at which the real Snakefile asks.
SNAKEFILE = """\
import json, threading
from tbfit.pipeline import snakemake_internals as internals

answers = {
    "is_main_process": internals.is_main_process(workflow),
    "has_own_config": internals.has_own_config(workflow),
    "config_files": [str(path) for path in internals.config_files(workflow)],
    "config_overrides": internals.config_overrides(workflow),
    "cores": internals.cores(workflow),
    "is_forced": internals.is_forced(workflow, {"page"}),
}

def save(name):
    with open(name, "w") as file:
        json.dump(answers, file)

def forced(wildcards, input):
    rules = ("page", "other")
    answers["forced"] = [rule for rule in rules if internals.is_forced(workflow, {rule})]

rule everything:
    input: "page.html"

rule page:
    output: "page.html"
    params: forced=forced
    run: save(output[0])  # in a process that reads the Snakefile again, as a cluster's node does

onstart:
    answers["runs_jobs_locally"] = internals.runs_jobs_locally(workflow)

onsuccess:
    answers["targets"] = [target._asdict() for target in internals.targets(workflow)]
    timers = [thread for thread in threading.enumerate() if isinstance(thread, threading.Timer)]
    internals.cancel_schedulers_timers()
    answers["timers_left"] = len([timer for timer in timers if not timer.finished.is_set()])
    save("answers.json")
"""
# An executor that is not local, and that writes each job's output instead of submitting the job.
PRETEND_CLUSTER = """\
from pathlib import Path
from snakemake.executors.touch import Executor as Touch
from snakemake_interface_executor_plugins.settings import CommonSettings

common_settings = CommonSettings(
    non_local_exec=True, implies_no_shared_fs=False, job_deploy_sources=False
)

class Executor(Touch):
    def run_job(self, job):
        for file in job.output:
            Path(file).touch()
        super().run_job(job)
"""


def answers_in(folder, name="answers.json"):
    return json.loads((folder / name).read_bytes())


def test_the_command_line_is_read_from_the_real_snakemake(tmp_path, snakemake):
    (tmp_path / "Snakefile").write_text(SNAKEFILE)
    (tmp_path / "mine.yaml").write_text("title: Mine")
    options = ["--configfile", "mine.yaml", "--config", "seed=2", "--forcerun", "page"]
    snakemake(tmp_path, *options, cores=2)
    answers = answers_in(tmp_path)
    assert [Path(file).name for file in answers.pop("config_files")] == ["mine.yaml"]
    assert sorted(answers.pop("targets"), key=str) == [
        {"input": ["page.html"], "output": []},
        {"input": [], "output": ["page.html"]},  # a forced rule is a target too
    ]
    assert answers == {
        "is_main_process": True,
        "has_own_config": False,
        "config_overrides": {"seed": 2},
        "cores": 2,
        "is_forced": False,
        "forced": ["page"],
        "runs_jobs_locally": True,
        "timers_left": 0,
    }
    assert answers_in(tmp_path, "page.html")["is_main_process"] is False


def test_a_module_knows_that_it_was_given_a_config(tmp_path, snakemake):
    shell_job = re.sub("run: .*", 'shell: "echo > {output}"', SNAKEFILE)
    (tmp_path / "inner.smk").write_text(shell_job)
    (tmp_path / "Snakefile").write_text(
        'module inner:\n    snakefile: "inner.smk"\n    config: {"seed": 3}\n'
        "use rule * from inner\n"
        'onsuccess:\n    inner.save("answers.json")\n'
    )
    snakemake(tmp_path, "everything", "--forceall")
    answers = answers_in(tmp_path)
    assert answers["has_own_config"] is True and answers["forced"] == ["page", "other"]
    assert answers["config_files"] == [] and answers["config_overrides"] == {}


def test_jobs_for_a_cluster_are_known_not_to_be_local(tmp_path, snakemake):
    plugin = tmp_path / "plugins/snakemake_executor_plugin_pretend"
    plugin.mkdir(parents=True)
    (plugin / "__init__.py").write_text(PRETEND_CLUSTER)
    (tmp_path / "Snakefile").write_text(SNAKEFILE)
    search_path = os.pathsep.join([str(plugin.parent), str(ROOT)])
    environment = os.environ | {"PYTHONPATH": search_path}
    snakemake(tmp_path, "--executor", "pretend", "--jobs", "1", env=environment)
    assert answers_in(tmp_path)["runs_jobs_locally"] is False


def test_no_other_file_touches_the_internals():
    files = [*ROOT.glob("tbfit/**/*.py"), *ROOT.glob("workflow/rules/*.smk")]
    files += [ROOT / "Snakefile", ROOT / "workflow/Snakefile"]
    attribute = r"(?<![\w/])(workflow\.(?!rst)\w|getattr\(workflow)"
    other_import = r"(from|import) snakemake\b(?!\.utils import min_version$)"
    pattern = re.compile(f"{attribute}|{other_import}", re.MULTILINE)
    assert [path for path in files if pattern.search(path.read_text("utf-8"))] == [MODULE]
