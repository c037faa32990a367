"""What all 24 years of Germany's districts cost, pooled, from the table to the report."""

from pathlib import Path

import pandas as pd

from benchmarks.common import new_project, print_table, run_workflow, stored_mb

SIZES = (40, 400)


def run(folder: Path) -> dict[str, bool]:
    table, rows, converged = pd.read_csv(folder / "germany.csv", dtype=str), [], True
    names = table["region"].unique()
    for size in SIZES:
        dataset = {"files": "data/germany.csv", "regions": "all", "pooled": True}
        dataset |= {"map": folder / "germany.geojson", "models": ["drug_resistance"]}
        project = new_project(f"districts_{size}", {"datasets": {"germany": dataset}})
        chosen = table["region"].isin(names[:: len(names) // size])
        table[chosen].to_csv(project / "data/germany.csv", index=False)
        cost = run_workflow(project)
        converged &= pd.read_csv(project / "results/summary.csv")["converged"].all()
        rows.append([size, cost.seconds, cost.peak_mb, stored_mb(project)])
    header = ["Districts", "Seconds", "Memory, MB", "Results, MB"]
    print_table(header, [[f"{value:.0f}" for value in row] for row in rows])
    few, many = rows
    return {
        "the pooled fits converge": converged,
        "400 districts take at most 5 minutes": many[1] <= 300,
        "within 2 GB": many[2] <= 2000,
        "and 200 MB of results": many[3] <= 200,
        "time and memory grow no faster than their number": all(
            many[i] / few[i] <= many[0] / few[0] for i in (1, 2)
        ),
    }
