import ipaddress
import re
from pathlib import Path

import psutil
import pytest

from tbfit.pipeline.example import districts_table
from tbfit.pipeline.scaffold import SNAKEFILE, scaffold
from tests.slurm.cluster import CONFIGURATION, Refused, one_node_slurm, output

# What the profile's comments advise for a cluster that keeps no accounts.
NO_ACCOUNTS = ["--slurm-no-account", "--slurm-status-command", "squeue"]
SMALL_NODE = ["--max-threads", "2"]
CREATED = re.compile(rb'"created": ?"[^"]*"')


def results(folder: Path) -> dict[str, bytes]:
    """Every file's bytes, but for the time at which it was written."""
    files = [path for path in (folder / "results").rglob("*") if path.is_file()]
    return {str(path.relative_to(folder)): CREATED.sub(b"", path.read_bytes()) for path in files}


def test_an_existing_configuration_is_refused_and_left_alone(tmp_path):
    existing = tmp_path / "slurm.conf"
    existing.write_text("ClusterName=theirs\n")
    with pytest.raises(Refused, match=re.escape(str(existing))), one_node_slurm(existing):
        pass
    assert existing.read_text() == "ClusterName=theirs\n"


def test_a_configuration_named_by_the_environment_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_CONF", str(tmp_path / "theirs.conf"))
    with pytest.raises(Refused, match="already exists"), one_node_slurm(tmp_path / "slurm.conf"):
        pass
    assert not any(tmp_path.iterdir())


def test_every_rule_that_runs_a_command_states_memory_and_run_time():
    text = "\n".join(path.read_text() for path in [SNAKEFILE, *SNAKEFILE.parent.glob("rules/*")])
    rules = re.split(r"^rule ", text, flags=re.MULTILINE)[1:]
    submitted = [rule for rule in rules if re.search(r"^    (shell|script|run):", rule, re.M)]
    assert submitted
    assert [rule for rule in submitted if "mem_mb=" not in rule or "runtime=" not in rule] == []


def test_slurm_listens_on_loopback_only_and_a_failure_leaves_nothing_behind():
    with pytest.raises(ZeroDivisionError), one_node_slurm() as daemons:
        sockets = [s for daemon in daemons for s in psutil.Process(daemon.pid).net_connections()]
        listening = [s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN]
        raise ZeroDivisionError
    assert len(listening) == 2
    assert all(ipaddress.ip_address(address).is_loopback for address in listening)
    assert not any(psutil.pid_exists(daemon.pid) for daemon in daemons)
    assert not CONFIGURATION.exists()


def test_the_workflow_gives_the_same_results_on_slurm_as_locally(tmp_path, snakemake):
    local, cluster = tmp_path / "local", tmp_path / "on the cluster"
    pooled = "  districts: {files: districts.csv, regions: all, pooled: true, models: seicrs}\n"
    for folder in (local, cluster):
        scaffold(folder)
        (folder / "districts.csv").write_text(districts_table())
        config = folder / "config/config.yaml"
        config.write_text(config.read_text().replace("datasets:\n", f"datasets:\n{pooled}"))
    with one_node_slurm():
        snakemake(cluster, "--profile", "config/slurm", *NO_ACCOUNTS, *SMALL_NODE, timeout=900)
        queue = output("squeue", "--noheader", "--states=all", "--format=%T %m %l %k")
    snakemake(local)

    jobs = [line.split(maxsplit=3) for line in queue.splitlines()]
    rules = {re.sub(r"^rule_|_wildcards.*", "", comment) for *_, comment in jobs}
    assert rules >= {"ingest", "least_squares", "mcmc", "describe", "gather", "overview"}
    for state, memory, run_time, comment in jobs:
        assert (state, memory != "0", run_time != "UNLIMITED") == ("COMPLETED", True, True), comment
    here, there = results(local), results(cluster)
    assert "results/north_shoa/drug_resistance/posterior.nc" in here
    assert [name for name in here | there if here.get(name) != there.get(name)] == []
