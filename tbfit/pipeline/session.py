"""What the Snakefile does around its jobs: before the first, and after the last."""

import json
import re
import shlex
import sys
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from tbfit.errors import exit_on_fault
from tbfit.pipeline.plan import WORK, Plan, make_plan

MOST_LISTED = 10
# The Python that runs Snakemake has tbfit, whether or not its environment was activated.
COMMAND = f"{shlex.quote(sys.executable)} -P -m tbfit"
_held: list[FileLock] = []


def begin(config_files: Sequence[Path | str], overrides: Mapping[str, Any]) -> Plan:
    with exit_on_fault():
        return make_plan(config_files, overrides)


def any_of(names: Iterable[str]) -> str:
    """A wildcard constraint that matches these names, and no others."""
    return "|".join(map(re.escape, names)) or "(?!)"


def claim_folder() -> None:
    """Snakemake's own lock outlives a killed run and must be undone by hand. This one cannot."""
    _held.append(FileLock(WORK / "run.lock"))
    try:
        _held[-1].acquire(blocking=False)
    except Timeout:
        sys.exit(
            "Another run is at work in this folder. When it ends, type the same command again."
        )


def closing_message(targets: Iterable[str]) -> str:
    """`targets` are the files that this run was asked for."""
    pages = [path for path in map(str, targets) if Path(path).match("results/*.html")]
    lines = _outcomes() if "results/report.html" in pages else []
    return "\n".join(["", *lines, *(f"Open {page}" for page in pages)])


def _outcomes() -> list[str]:
    lines = []
    for dataset in json.loads(Path("results/overview.json").read_bytes())["datasets"]:
        fits = dataset["fits"]
        if dataset["many"]:
            kinds = Counter(fit["verdict"] for fit in fits)
            lines.append(
                f"{dataset['name']}: {sum(fit['converged'] for fit in fits)} of {len(fits)} fits "
                f"converged, {kinds['unreliable']} are unreliable, and {kinds['failed']} could "
                "not be fitted."
            )
            fits = [fit for fit in fits if fit["verdict"] in ("failed", "unreliable")]
        lines += [_line(fit) for fit in fits[:MOST_LISTED]]
        if len(fits) > MOST_LISTED:
            lines.append(f"... and {len(fits) - MOST_LISTED} more, in results/summary.csv.")
    return lines


def _line(fit: Mapping[str, Any]) -> str:
    label = ", ".join(fit[key] for key in ("dataset", "region", "model", "variant") if fit[key])
    if fit["r0_median"] is None:
        return f"{label}: not fitted. {fit['problem']}"
    r0 = "R0 {r0_median:.2f} ({r0_low:.2f} to {r0_high:.2f})".format_map(fit)
    mark = {"unreliable": f"UNRELIABLE. {fit['problem']}", "caution": "use with care"}
    return f"{label}: {r0}, {mark.get(fit['verdict'], 'passed every check')}"
