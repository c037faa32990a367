"""two_latent on WHO's 30 high-burden countries, beside a naive forecast: `make backtest`."""

import sys
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import BUILD, conclude, in_parallel, print_table
from benchmarks.who import newest_files
from tbfit.errors import InputError
from tbfit.files import write_csv
from tbfit.inference.density.observations import observe
from tbfit.inference.density.problem import Problem
from tbfit.inference.fitting import fit_problem
from tbfit.inference.settings import FitSettings
from tbfit.model.load import load_model
from tbfit.projection.backtest import backtest, overall
from tbfit.tables.counts import Counts
from tbfit.tables.options import ReadOptions
from tbfit.tables.read import read_regions

HIGH_BURDEN = (
    "AGO BGD BRA CAF CHN COG PRK COD ETH GAB IND IDN KEN LSO LBR "
    "MNG MOZ MMR NAM NGA PAK PNG PHL SLE ZAF THA UGA TZA VNM ZMB"
)
CUTOFFS = (2013, 2016, 2019)
SETTINGS = FitSettings(since=2000)


def country(counts: Counts | InputError) -> tuple[bool, list[dict[str, Any]]]:
    """Whether the full fit converged, and the scored forecasts."""
    if isinstance(counts, InputError):
        raise counts
    model = load_model("two_latent")
    problem = Problem(model, observe(model, counts, SETTINGS), SETTINGS.likelihood)
    full = fit_problem(problem, SETTINGS.sampling, np.random.default_rng(SETTINGS.seed))
    rows = backtest(model, counts, SETTINGS, CUTOFFS)[0]
    return full.draws.converged, [{"country": counts.code} | row for row in rows]


def line(label: str, rows: list[dict[str, Any]]) -> list[str]:
    scores = overall(rows)
    return [
        label,
        scores["forecasts"],
        *(f"{scores[key]:.4f}" for key in ("model_score", "naive_score")),
        f"{scores['ratio']:.2f}",
        *(f"{scores[key]:.0%}" for key in ("model_covered", "naive_covered")),
    ]


def main(folder: str) -> None:
    regions = read_regions(newest_files(folder), ReadOptions(yearly=True), HIGH_BURDEN.split())
    results = in_parallel(country, [(counts,) for counts in regions.values()], "Countries")
    rows = [row for _, own in results for row in own]
    write_csv(BUILD / "backtest.csv", pd.DataFrame(rows))
    parts = [
        line(f"{label} {value}", [row for row in rows if row[key] == value])
        for key, label in (("cutoff", "Cut-off"), ("horizon", "Years ahead:"))
        for value in sorted({row[key] for row in rows})
    ]
    header = ["", "Forecasts", "Score", "Naive's", "Ratio", "90% covers", "Naive's covers"]
    print_table(header, [line("All", rows), *parts])
    scores, converged = overall(rows), sum(converged for converged, _ in results)
    print(f"\n{scores['message']}\nEach forecast is in {BUILD / 'backtest.csv'}")
    conclude(
        {
            f"at least 29 full fits converge ({converged} of {len(results)})": converged >= 29,
            f"the score is at most 0.95 of naive's ({scores['ratio']:.3f})": scores["better"],
            f"the 90% intervals cover 85-95% ({scores['model_covered']:.1%})": (
                0.85 <= scores["model_covered"] <= 0.95
            ),
        }
    )


if __name__ == "__main__":
    main(sys.argv[1])
