"""What Germany's districts cost, pooled, from the table to the report."""

from pathlib import Path

import pandas as pd

from benchmarks.common import new_project, print_table, run_workflow, stored_mb

SIZES = ((400, 6), (40, 24), (400, 24))  # districts and years; the targets are for the last two


def run(folder: Path) -> dict[str, bool]:
    table, rows, converged = pd.read_csv(folder / "germany.csv", dtype=str), [], True
    names = table["region"].unique()
    for size, years in SIZES:
        dataset = {"files": "data/germany.csv", "regions": "all", "pooled": True}
        dataset |= {"map": folder / "germany.geojson", "models": ["drug_resistance"]}
        project = new_project(f"districts_{size}_{years}", {"datasets": {"germany": dataset}})
        chosen = table["region"].isin(names[:: len(names) // size])
        chosen &= table["year"].isin(sorted(set(table["year"]))[-years:])
        table[chosen].to_csv(project / "data/germany.csv", index=False)
        cost = run_workflow(project)
        converged &= pd.read_csv(project / "results/summary.csv")["converged"].all()
        rows.append([size, cost.seconds, cost.peak_mb, stored_mb(project), years])
    header = ["Districts", "Seconds", "Memory, MB", "Results, MB", "Years"]
    print_table(header, [[f"{value:.0f}" for value in row] for row in rows])
    few, many = rows[-2:]
    return {
        "the pooled fits converge": converged,
        "400 districts take at most 5 minutes": many[1] <= 300,
        "within 2 GB": many[2] <= 2000,
        "and 200 MB of results": many[3] <= 200,
        "time and memory grow no faster than their number": all(
            many[i] / few[i] <= many[0] / few[0] for i in (1, 2)
        ),
    }
