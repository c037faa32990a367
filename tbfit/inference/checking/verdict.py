"""One verdict on a fit, in plain words, with what to do about each problem."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from tbfit.inference.density.accuracy import TOLERANCE

Level = Literal["fine", "note", "warning", "problem"]
Tables = Mapping[str, pd.DataFrame]

RARE = 0.01  # a check fails when a right model would give such data less often than this
MOST_STUCK = MOST_FAILED = 0.01  # shares of walkers and of solves
HARMFUL_ERROR = 1e-3  # the solver's relative error from which it could move an estimate
FEW_AGREE = 0.25
UNINFORMED = 0.9  # share of the prior's spread that the posterior keeps
SENSITIVE = 0.05  # the threshold that the authors of power-scaling propose
CONFLICT = 3.0  # prior standard deviations between prior and posterior
VERDICTS = {
    "unreliable": "Do not rely on this fit",
    "caution": "Use this fit with care",
    "sound": "This fit passed every check",
}


@dataclass(frozen=True)
class Finding:
    check: str
    level: Level
    message: str
    advice: str = ""


def verdict(summary: Mapping[str, Any], tables: Tables) -> dict[str, Any]:
    """From a fit's summary and its parameters, checks, pairs and prior_sensitivity tables."""
    findings = [
        *_computation(summary["sampling"]),
        *_prediction(tables["checks"]),
        *_information(summary, tables),
        *_priors(summary, tables),
    ]
    findings.sort(key=lambda f: ("problem", "warning", "note", "fine").index(f.level))
    level = {"problem": "unreliable", "warning": "caution"}.get(findings[0].level, "sound")
    reason = findings[0].message if level != "sound" else "The model itself is still an assumption."
    return {
        "level": level,
        "headline": f"{VERDICTS[level]}.",
        "reason": reason,
        "findings": [asdict(finding) for finding in findings],
    }


def _either(check: str, failed: Any, level: Level, fine: str, wrong: str, advice: str) -> Finding:
    return Finding(check, level, wrong, advice) if failed else Finding(check, "fine", fine)


def _computation(record: Mapping[str, Any]) -> Iterator[Finding]:
    rhat = f"{record['rhat_max']:.3f}" if record["rhat_max"] else "undefined"
    figures = f"R-hat {rhat}, {record['ess_min']:,.0f} effective draws"
    yield _either(
        "convergence",
        not record["converged"],
        "problem",
        f"The sampling converged ({figures}).",
        f"The sampling did not converge ({figures}), so every number may be wrong.",
        "Raise sampling: max_steps. If that fails, fix some parameters or narrow their priors.",
    )
    stuck, walkers = record["stuck_walkers"], record["ensembles"] * record["walkers"]
    yield _either(
        "stuck_walkers",
        stuck > MOST_STUCK * walkers,
        "warning",
        f"{walkers - stuck} of {walkers} walkers kept moving.",
        f"{stuck} of {walkers} walkers were stuck, so part of the posterior may be missed.",
        "Raise sampling: ess, and see whether the answer changes.",
    )
    failed = (
        f"{record['failed_solves']:,} of {record['solves']:,} solutions of the equations failed"
    )
    yield _either(
        "failed_solves",
        record["failed_solves"] > MOST_FAILED * record["solves"],
        "warning",
        f"{failed}.",
        f"{failed}; those values were ruled out without a hearing.",
        "Narrow any prior that allows very high rates or negative flows.",
    )
    error = record["solver_error"]
    yield _either(
        "solver_error",
        error > TOLERANCE,
        "problem" if error > HARMFUL_ERROR else "warning",
        f"The solver's relative error at posterior draws is at most {error:.0e}.",
        f"The solver's relative error reaches {error:.0e}, even with its shortest step.",
        "Check that the rates are per year; merge compartments that empty within hours.",
    )
    agreeing = f"{record['starts_agreeing']} of {record['starts']} least-squares starts"
    yield _either(
        "starts",
        record["starts_agreeing"] < FEW_AGREE * record["starts"],
        "note",
        f"{agreeing} found the same optimum.",
        f"Only {agreeing} found the best optimum, so a better one may exist.",
        "Raise sampling: starts, and see whether the answer changes.",
    )


def _prediction(checks: pd.DataFrame) -> Iterator[Finding]:
    for row in checks.to_dict("records"):
        name = row["measure"]
        # R0 rests on the counts. A share or an outside estimate that is missed hardly moves it.
        level: Level = "problem" if row["kind"] == "count" else "warning"
        unsupported = "The data do not support the model"
        unsupported += "" if level == "problem" else f" of {name}"
        inside = f"{row['inside_95']} of {row['periods']} values of {name} lie in the 95% band"
        yield _either(
            "coverage",
            row["coverage_p"] < RARE,
            level,
            f"{inside}.",
            f"{unsupported}: only {inside}.",
            "Check those numbers. Use likelihood: negative_binomial, or let a parameter vary.",
        )
        yield _either(
            "residual_trend",
            min(row["trend_p"], row["runs_p"]) < RARE / 2,
            level,
            f"No trend is left in the residuals of {name}.",
            f"{unsupported}: it misses how {name} changed over time.",
            "Let a parameter vary in time (trend, steps or walk), try the model two_latent, "
            "or fit fewer years with since.",
        )


def _information(summary: Mapping[str, Any], tables: Tables) -> Iterator[Finding]:
    for key, label in (("r0", "R0"), ("re", "Re")):
        kept = summary[key]["spread_kept"]
        yield _either(
            f"{key}_informed",
            kept >= UNINFORMED,
            "warning",
            f"The data narrowed {label} to {kept:.0%} of its prior spread.",
            f"The data say almost nothing about {label}: it keeps {kept:.0%} of its prior spread.",
            f"Report {label} as an assumption. More years or larger counts would help.",
        )
    fitted = tables["parameters"].query("role == 'parameter'")
    idle = fitted.loc[fitted["spread_kept"] >= UNINFORMED, "parameter"]
    yield _either(
        "parameters_informed",
        len(idle),
        "note",
        "The data informed every parameter.",
        f"{len(idle)} of {len(fitted)} parameters are little more than their priors: "
        f"{', '.join(idle)}.",
        "Do not quote them as findings. Check that their priors suit your setting.",
    )
    pairs = [" and ".join(pair) for pair in tables["pairs"][["parameter", "other"]].to_numpy()]
    yield _either(
        "pairs",
        pairs,
        "note",
        "No two parameters are known only together.",
        f"These are known only together: {'; '.join(pairs)}.",
        "Outside knowledge of one of a pair would pin down the other.",
    )
    yield _either(
        "population",
        summary["population"]["assumed"],
        "warning",
        f"The population at the start is {summary['population']['value']:,.0f}.",
        f"No population was given, so {summary['population']['value']:,.0f} was assumed.",
        "Give it with --population, or with population: in the config.",
    )


def _priors(summary: Mapping[str, Any], tables: Tables) -> Iterator[Finding]:
    every, most = tables["prior_sensitivity"].to_dict("records")[:2]
    loose, tight = (
        f"{every[f'{how}_median']:.2f} ({every[f'{how}_low']:.2f} to {every[f'{how}_high']:.2f})"
        for how in ("loosened", "tightened")
    )
    moves = f"{loose} with priors a tenth wider, and {tight} with priors a tenth narrower"
    yield _either(
        "prior_sensitivity",
        every["sensitivity"] >= SENSITIVE,
        "warning",
        f"R0 hardly depends on the priors: it is {moves}.",
        f"R0 rests partly on assumptions, most of all on the prior of {most['parameter']}. "
        f"It is {moves}.",
        f"Check that the prior of {most['parameter']} suits your setting, and try variants.",
    )
    parameters = tables["parameters"].dropna(subset="shift")
    pulled = parameters.loc[np.abs(parameters["shift"]) > CONFLICT, "parameter"]
    surprising = tables["checks"].loc[tables["checks"]["prior_p"] < RARE, "measure"]
    conflicts = [*(f"the prior of {p}" for p in pulled), *(f"the expected {m}" for m in surprising)]
    yield _either(
        "prior_conflict",
        conflicts,
        "warning",
        "The data and the priors agree.",
        f"The data are far from {' and '.join(conflicts)}.",
        "Check the counts and the population. If they are right, widen the prior.",
    )
