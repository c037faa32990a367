"""Whole runs beside those of the released tbfit, on one machine: `make released`.

Each version runs its own default project, with this environment's libraries. A machine's speed
drifts, so the two take turns, and each time is the median of the rounds.
"""

import compileall
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import CORES, ROOT, conclude, cost_of, print_table

RELEASED = "cabffb6"
ROUNDS = 3
TBFIT = [sys.executable, "-m", "tbfit"]
WORKFLOW = [sys.executable, "-m", "snakemake", "--cores", str(CORES)]
FIT = [*TBFIT, "fit", "data/north_shoa.csv", "--model", "drug_resistance", "--out", "fit"]
FIT += ["--corrections", "data/north_shoa_corrections.csv", "--population", "1550000"]
# Each run's command, and the most that it may take as a multiple of the release's time.
RUNS = {
    "The default run, the first time": (WORKFLOW, 1.3),
    "The same, with compiled code cached": (WORKFLOW, 1.3),
    "tbfit fit, cached": (FIT, 0.7),
}


def seconds_of_runs(source: Path) -> list[float]:
    """Time the version in `source`. Each run has a new project, and all share one cache."""
    compileall.compile_dir(source / "tbfit", quiet=1)  # as pip does when it installs
    seconds = []
    with tempfile.TemporaryDirectory() as scratch:
        environment = {"TBFIT_CACHE": f"{scratch}/cache", "PYTHONPATH": str(source)}
        for number, (command, _) in enumerate(RUNS.values()):
            project = Path(scratch) / str(number)
            cost_of([*TBFIT, "init", project], Path(scratch), **environment)
            seconds.append(cost_of(command, project, **environment).seconds)
    return seconds


def main() -> None:
    archive = subprocess.run(
        ["git", "archive", RELEASED], cwd=ROOT, capture_output=True, check=True
    )
    with tempfile.TemporaryDirectory() as released:
        subprocess.run(["tar", "-x", "-C", released], input=archive.stdout, check=True)
        rounds = [(seconds_of_runs(Path(released)), seconds_of_runs(ROOT)) for _ in range(ROUNDS)]
    before, after = np.median(rounds, axis=0)
    rows, checks = [], {}
    for label, then, now in zip(RUNS, before, after, strict=True):
        _, most = RUNS[label]
        rows.append([label, f"{then:.1f}", f"{now:.1f}", f"{now / then:.2f}"])
        checks[f"{label}: at most {most} times as long"] = now / then <= most
    print_table(["Seconds", RELEASED, "Now", "Ratio"], rows)
    conclude(checks)


if __name__ == "__main__":
    main()
