"""Whole runs beside those of the released tbfit, on one machine: `make released WHO=folder`."""

import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.common import (
    BUILD,
    ROOT,
    Cost,
    conclude,
    cost_of,
    new_project,
    print_table,
    stored_mb,
)
from benchmarks.who import HIGH_BURDEN, newest_files

RELEASED = "7f23774"
WORKFLOW = [sys.executable, "-m", "snakemake", "--cores", "4"]
FIT = [sys.executable, "-m", "tbfit", "fit", "data/north_shoa.csv", "--model", "drug_resistance"]
FIT += [
    "--corrections",
    "data/north_shoa_corrections.csv",
    "--population",
    "1550000",
    "--out",
    "fit",
]
TARGETS = {
    "The default run, no cache": 0.75,
    "The default run, cached": 0.75,
    "tbfit fit, cached": 0.6,
    "30 countries": 0.4,
    "Their results, MB": 1 / 3,
}


def measured(source: Path, who: str | None) -> list[float]:
    """In the order of TARGETS. Both versions use this environment's libraries."""
    with tempfile.TemporaryDirectory() as cache:

        def run(command: list[str], config: dict | None = None) -> Cost:
            folder = new_project("released_run", config)
            return cost_of(command, folder, TBFIT_CACHE=cache, PYTHONPATH=str(source))

        found = [run(command).seconds for command in (WORKFLOW, WORKFLOW, FIT)]
        if who:
            dataset = {"files": newest_files(who), "regions": list(HIGH_BURDEN)}
            config = {"datasets": {"who": dataset | {"models": "two_latent"}}}
            found += [run(WORKFLOW, config).seconds, stored_mb(BUILD / "released_run")]
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as old:
        archive = subprocess.run(
            ["git", "archive", RELEASED], cwd=ROOT, capture_output=True, check=True
        )
        subprocess.run(["tar", "-x", "-C", old], input=archive.stdout, check=True)
        folder = sys.argv[1] if sys.argv[1:] else None
        rows = list(zip(TARGETS, measured(Path(old), folder), measured(ROOT, folder), strict=False))
    print_table(
        ["Seconds", RELEASED, "Now", "Ratio"],
        [[label, f"{then:.1f}", f"{now:.1f}", f"{now / then:.2f}"] for label, then, now in rows],
    )
    conclude({f"{k}: {TARGETS[k]:.2f}": now / then <= TARGETS[k] for k, then, now in rows})
