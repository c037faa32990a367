"""Ctrl-C and kills, each by doing it to a real run or command."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from tbfit.pipeline import stopping
from tests.workflow.project import SIS, ZONE
from tests.workflow.test_standby import ended, until

SNAKEMAKE = [Path(sys.executable).with_name("snakemake"), "--cores", "2"]
# A pooled fit with two worker processes, whose target would take hours to reach.
ENDLESS = """\
sampling: {ess: 200000, rhat: 1.0000001, max_steps: 1000000, starts: 4}
datasets:
  districts:
    files: data/districts.csv
    regions: all
    pooled: true
    population: 100000
    models: [sis.yaml]
"""
DISTRICTS = "District,2015,2016,2017\nA,1530,1650,1720\nB,1500,1490,1450\nC,1510,1550,1540\n"
# Jobs that never end, with tbfit's own start and end of a run. Reading a named pipe waits for ever.
WAITING_JOBS = """\
from tbfit.pipeline import session, standby

standby.MOST_PROCESSES, standby.WAIT_SECONDS = 1, 0
session.make_plan = lambda *arguments: None
session.begin(workflow, config)

rule all:
    input: "a.txt", "b.txt"

rule wait:
    output: "{name}.txt"
    params: tbfit=session.command
    shell: "{params.tbfit:q} step ingest pipe.json --log {wildcards.name}/job.log"

onstart:
    session.before_jobs(workflow)
"""
LOST_INTERRUPT = """\
import time
from tbfit.pipeline import session, stopping

stopping.TIDYING_SECONDS = 0.1
session.make_plan = lambda *arguments: None
session.begin(workflow, config)
try:
    os.write(1, b"waiting")
    time.sleep(1000)
except KeyboardInterrupt:
    time.sleep(1000)
"""


class Running:
    """A command in a process group of its own, as in a terminal."""

    def __init__(self, process, terminal):
        self.process, self._terminal, self.descendants = process, terminal, []

    def terminal(self):
        return self._terminal.read_text("utf-8")

    def wait_for(self, condition):
        assert until(lambda: self.process.poll() is not None or condition()), self.terminal()
        assert self.process.poll() is None, self.terminal()

    def stop(self, send, number):
        """Send a signal, check that every process ends, and return the lines shown after it."""
        self.descendants = psutil.Process(self.process.pid).children(recursive=True)
        shown = len(self.terminal())
        everyone = [psutil.Process(self.process.pid), *self.descendants]
        send(self.process.pid, number)
        assert until(lambda: all(map(ended, everyone))), self.terminal()
        assert "Traceback" not in self.terminal()
        return self.terminal()[shown:].strip().splitlines()


@contextmanager
def running(command, folder):
    terminal = folder / "terminal.txt"
    with terminal.open("w") as output:
        process = subprocess.Popen(
            command,
            cwd=folder,
            stdout=output,
            stderr=output,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
    try:
        yield Running(process, terminal)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def has_loaded(library, process_id):
    return any(library in region.path for region in psutil.Process(process_id).memory_maps())


@pytest.mark.parametrize(
    ("send", "number"),
    [
        (os.kill, signal.SIGINT),
        (os.kill, signal.SIGTERM),
        (os.killpg, signal.SIGTERM),
        (os.kill, signal.SIGKILL),
    ],
)
def test_jobs_end_with_the_run_whether_or_not_they_were_handed_over(tmp_path, send, number):
    (tmp_path / "Snakefile").write_text(WAITING_JOBS)
    os.mkfifo(tmp_path / "pipe.json")
    with running(SNAKEMAKE, tmp_path) as run:
        run.wait_for(lambda: (tmp_path / "a").exists() and (tmp_path / "b").exists())
        lines = run.stop(send, number)
    assert len(run.descendants) >= 3  # two jobs and a standby process
    assert lines[-1:] == ([] if number == signal.SIGKILL else [stopping.MESSAGE])


@pytest.mark.skipif(os.cpu_count() == 1, reason="one core gets no worker processes")
def test_ctrl_c_while_planning_and_while_pooled_workers_sample(project):
    (project.folder / "config/config.yaml").write_text(ENDLESS)
    (project.folder / "data/districts.csv").write_text(DISTRICTS)
    with running(SNAKEMAKE, project.folder) as run:
        run.wait_for((project.folder / ".tbfit/run.lock").exists)
        assert run.stop(os.killpg, signal.SIGINT) == [stopping.MESSAGE]
    assert not (project.folder / ".tbfit/plan.json").exists()

    with running(SNAKEMAKE, project.folder) as run:
        run.wait_for(lambda: workers_of(run.process.pid))
        lines = run.stop(os.killpg, signal.SIGINT)
    assert lines[-1] == stopping.MESSAGE
    assert all(line.startswith("districts, sis: ") for line in lines[:-1] if line), lines

    with running(SNAKEMAKE, project.folder) as run:
        run.wait_for(lambda: workers_of(run.process.pid))
        assert "least squares" not in run.terminal()  # the run went on where it had stopped
        run.stop(os.kill, signal.SIGKILL)


def test_ctrl_c_ends_a_run_that_loses_the_interrupt(tmp_path):
    (tmp_path / "Snakefile").write_text(LOST_INTERRUPT)
    with running(SNAKEMAKE, tmp_path) as run:
        run.wait_for(lambda: "waiting" in run.terminal())
        assert run.stop(os.killpg, signal.SIGINT) == [stopping.MESSAGE]


def workers_of(process_id):
    """The processes that the run's standby processes have started."""
    workers = []
    for child in psutil.Process(process_id).children():
        with suppress(psutil.NoSuchProcess):
            if "standby" in child.cmdline():
                workers += child.children(recursive=True)
    # On two cores the second standby process is forked from the first, and either may take the job.
    forks = 1 if sys.platform == "linux" else 0
    return workers[forks:] if len(workers) > 1 + forks else []


@pytest.mark.parametrize("moment", ["importing", "fitting"])
def test_ctrl_c_ends_tbfit_fit_with_one_line(tmp_path, moment):
    (tmp_path / "zone.csv").write_text(ZONE)
    command = [sys.executable, "-m", "tbfit", "fit", "zone.csv", "--model", SIS, "--out", "out"]
    with running(command, tmp_path) as fit:
        if moment == "importing":
            fit.wait_for(lambda: has_loaded("numpy", fit.process.pid))
        else:
            fit.wait_for(lambda: "least squares" in fit.terminal())
        assert fit.stop(os.killpg, signal.SIGINT)[-1] == stopping.MESSAGE
    assert fit.process.returncode == 130


def test_a_job_ignores_ctrl_c_from_before_python_starts(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import signal; signal.raise_signal(signal.SIGINT)")
    search_path = os.pathsep.join([str(tmp_path), *sys.path])
    done = subprocess.run(
        [*stopping.job_command(), "--version"],
        env=os.environ | {"PYTHONPATH": search_path},
        capture_output=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert (done.returncode, done.stderr) == (0, b"")
