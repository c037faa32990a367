"""How long the default run takes, and 20 regions against 200: `make scaling`."""

import sys
import tempfile

import numpy as np
import pandas as pd

from benchmarks.common import (
    Cost,
    conclude,
    cost_of,
    new_project,
    print_table,
    run_workflow,
    stored_mb,
)

HEADER = ["Seconds", "Processor seconds", "Largest process, MB"]


def cells(cost: Cost) -> list[str]:
    return [f"{cost.seconds:.1f}", f"{cost.processor_seconds:.1f}", f"{cost.largest_mb:.0f}"]


def default_run() -> dict[str, bool]:
    with tempfile.TemporaryDirectory() as cache:
        cold = run_workflow(new_project("default"), TBFIT_CACHE=cache)
        warm = run_workflow(folder := new_project("default"), TBFIT_CACHE=cache)
        idle = run_workflow(folder, TBFIT_CACHE=cache)
    usage = cost_of([sys.executable, "-m", "tbfit", "--help"], folder)
    runs = {
        "Default run, no cache": (cold, 60),
        "Default run, compiled code cached": (warm, 30),
        "Nothing to do": (idle, 3),
        "tbfit --help": (usage, 1),
    }
    print_table(["", *HEADER], ([label, *cells(cost)] for label, (cost, _) in runs.items()))
    return {f"{label}: {most} s": cost.seconds <= most for label, (cost, most) in runs.items()}


def districts(count: int) -> pd.DataFrame:
    """Made-up districts with eight years of counts, each with its own size and trend."""
    rng, years, parts = np.random.default_rng(1), np.arange(2016, 2024), []
    for number in range(count):
        people = round(rng.lognormal(12, 0.7))
        rate = rng.lognormal(-7, 0.5) * np.exp(rng.normal(-0.02, 0.04) * (years - 2016))
        cases = rng.poisson(people * rate * rng.lognormal(0, 0.08, len(years)))
        columns = {"district": f"District {number + 1}", "year": years, "population": people}
        parts.append(pd.DataFrame(columns | {"cases": cases, "deaths": rng.binomial(cases, 0.04)}))
    return pd.concat(parts)


def many_regions() -> dict[str, bool]:
    dataset = {"files": "data/districts.csv", "regions": "all", "models": "drug_resistance"}
    rows, each, checks = [], [], {}
    for count in (1, 20, 200):  # the first fills the cache of compiled code
        folder = new_project("regions", {"datasets": {"districts": dataset}})
        districts(count).to_csv(folder / "data/districts.csv", index=False)
        cost = run_workflow(folder)
        if count > 1:
            converged = pd.read_csv(folder / "results/summary.csv")["converged"].sum()
            stored = f"{stored_mb(folder) / count:.1f}"
            rows.append([count, converged, *cells(cost), stored])
            each.append(cost.processor_seconds / count)
            checks[f"{count} regions: under 1 GB a process"] = cost.largest_mb < 1000
    print_table(["Regions", "Converged", *HEADER, "Stored, MB a region"], rows)
    return checks | {"time grows no faster than the regions": each[1] <= 1.1 * each[0]}


if __name__ == "__main__":
    conclude(default_run() | many_regions())
