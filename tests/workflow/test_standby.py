"""Jobs that are handed to a waiting process behave as they would by themselves."""

import os
import subprocess
import sys
import time

import psutil
import pytest

from tbfit.pipeline.standby import VARIABLE

# Stands for Snakemake's process: it holds one process ready until its own input ends.
RUN = f"""
import sys
from tbfit.pipeline import standby
standby.os.cpu_count = lambda: 1
print(standby.start(1)["{VARIABLE}"], flush=True)
sys.stdin.read()
"""
INGEST = ["step", "ingest", ".tbfit/ingest/zone.json", "--log", "ingest.log"]


@pytest.fixture
def run():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", RUN], text=True, **pipes) as process:
        process.address = process.stdout.readline().strip()
        (process.standby,) = psutil.Process(process.pid).children()
        yield process


def job(address, folder, arguments):
    command = [sys.executable, "-m", "tbfit", *arguments]
    environment = os.environ | {VARIABLE: address}
    return subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.PIPE, text=True)


def outcome(*arguments):
    with job(*arguments) as process:
        return process.stderr.read(), process.wait()


def until(condition):
    for _ in range(1200):
        if condition():
            return True
        time.sleep(0.05)
    return False


def ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_waiting_process_does_the_job_and_ends_with_the_run(run, project):
    project.jobs()
    missing = [*INGEST[:2], "missing.json", *INGEST[3:]]
    assert outcome(run.address, project.folder, missing) == ("", 2)
    assert outcome(run.address, project.folder, INGEST) == ("", 0)
    assert "1530" in (project.folder / "results/zone/counts.csv").read_text()
    run.kill()
    assert run.stderr.read() == (project.folder / "ingest.log").read_text() != ""
    assert until(lambda: ended(run.standby))


def test_two_processes_each_take_a_job_and_both_end_with_the_run(tmp_path):
    script = RUN.replace("lambda: 1", "lambda: 2").replace("start(1)", "start(2)")
    pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", script], text=True, **pipes) as run:
        address = run.stdout.readline().strip()
        jobs = []
        for name in "ab":
            os.mkfifo(tmp_path / f"{name}.json")
            arguments = [*INGEST[:2], f"{name}.json", "--log", f"{name}/ingest.log"]
            jobs.append(job(address, tmp_path, arguments))
        assert until(lambda: (tmp_path / "a").exists() and (tmp_path / "b").exists())
        waiting = psutil.Process(run.pid).children(recursive=True)
        assert len(waiting) == 2
        assert all(process.cwd() == str(tmp_path) for process in waiting)
        run.kill()
        assert until(lambda: all(map(ended, waiting)))
    for process in jobs:
        process.kill()
        process.communicate()


def test_stopping_a_job_stops_its_work(run, tmp_path):
    os.mkfifo(tmp_path / "endless.json")
    arguments = [*INGEST[:2], "endless.json", "--log", "logs/ingest.log"]
    with job(run.address, tmp_path, arguments) as process:
        assert until((tmp_path / "logs").exists)
        process.kill()
    assert until(lambda: ended(run.standby))


def test_a_job_that_finds_no_process_does_the_work_itself(project, tmp_path):
    project.jobs()
    assert outcome(f"key {tmp_path / 'gone'}", project.folder, INGEST) == ("", 0)
    assert (project.folder / "results/zone/counts.csv").is_file()
