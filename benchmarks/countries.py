"""The workflow on every country with ten years of counts in WHO's files: `make countries`."""

import sys

import pandas as pd

from benchmarks.common import conclude, new_project, print_table, run_workflow, stored_mb
from benchmarks.who import newest_files


def main(who: str) -> None:
    dataset = {"files": newest_files(who), "regions": "all", "min_periods": 10}
    config = {"title": "Every country", "datasets": {"who": dataset | {"models": "two_latent"}}}
    folder = new_project("countries", config)
    print(f"Running in {folder}; terminal.txt there shows the progress.")
    cost = run_workflow(folder)
    fits = pd.read_csv(folder / "results/summary.csv")
    fits = fits[~fits["problem"].fillna("").str.contains("too little data|there are no counts")]
    rows = {
        "Countries": len(fits),
        "Converged": fits["converged"].sum(),
        **{f"Verdict: {name}": count for name, count in fits["verdict"].value_counts().items()},
        "Minutes": f"{cost.seconds / 60:.0f}",
        "Processor minutes": f"{cost.processor_seconds / 60:.0f}",
        "Largest process, MB": f"{cost.largest_mb:.0f}",
        "Stored, MB a country": f"{stored_mb(folder) / len(fits):.1f}",
    }
    print_table(["", "Measured"], rows.items())
    conclude(
        {
            "at least 95% converge": fits["converged"].mean() >= 0.95,
            "under an hour": cost.seconds < 3600,
            "under 1 GB a process": cost.largest_mb < 1000,
        }
    )


if __name__ == "__main__":
    main(sys.argv[1])
