"""Forecasts of the counts that will be reported."""

import numpy as np
import pandas as pd

from tbfit.inference.density.problem import Problem
from tbfit.projection.future import Future

QUANTILES = np.array([0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975])


def forecast(future: Future, rng: np.random.Generator) -> pd.DataFrame:
    """measure, start, end, quantile, value. An estimate's forecast is of the true number."""
    run, measures = future.run(), future.problem.data.measures
    solved = ~run.solution.failed
    drawn: dict[str, np.ndarray] = {}
    for name in sorted(measures, key=lambda name: measures[name].kind == "share"):
        observed = measures[name]
        if observed.kind == "estimate":
            drawn[name] = run.totals(name, future.spans)
        elif observed.kind == "count" or observed.spec.share_of in drawn:
            noise, totals = future.reporting(observed), drawn.get(observed.spec.share_of or "")
            expected = np.nan_to_num(run.expected(noise.observed))
            drawn[name] = noise.simulate(expected, run.values, rng, totals, len(observed.value))
    rows = [
        (name, start, end, quantile, value)
        for name in measures
        if name in drawn
        for start, end, counts in zip(*future.periods, drawn[name][:, solved], strict=True)
        for quantile, value in zip(
            QUANTILES, np.quantile(counts, QUANTILES, method="inverted_cdf"), strict=True
        )
    ]
    return pd.DataFrame(rows, columns=["measure", "start", "end", "quantile", "value"])


def main_measure(problem: Problem) -> str:
    """Cases, or else the first measure that is fitted as a count."""
    counts = [n for n, m in problem.data.measures.items() if m.kind == "count" and m.spec.fit]
    return "cases" if "cases" in counts else counts[0]
