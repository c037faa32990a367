"""What the Snakefile does around its jobs: before the first, and after the last."""

import re
import shlex
import shutil
import sys
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from tbfit.errors import exit_on_fault
from tbfit.pipeline import store
from tbfit.pipeline.plan import FAULTS, WORK, Plan, make_plan, standing_plan
from tbfit.pipeline.store import RESULTS
from tbfit.results import DamagedError, read_json, refuse_newer

MOST_LISTED = 10
FULL_BYTES = 20_000_000  # about what one fit writes; a failed job gives its share back
_locks: dict[Path, FileLock] = {}


def begin(config_files: Sequence[Path | str], overrides: Mapping[str, Any], main: bool) -> Plan:
    """`main` is false where a cluster's node reads the Snakefile again to run one job."""
    with exit_on_fault():
        if not main:
            return standing_plan()
        _claim_folder()
        refuse_newer(RESULTS / "overview.json")
        shutil.rmtree(FAULTS, ignore_errors=True)
        plan = make_plan(config_files, overrides)
        for name in plan.names("regions"):
            _reopen_if_incomplete(RESULTS / f"{name}.json")
        return plan


def command(wildcards: Any, input: Any) -> str:
    """tbfit, in the Python that runs Snakemake, whether or not its environment was activated.

    Snakemake does not track params that are functions of the input, so moving it reruns nothing.
    """
    return f"{shlex.quote(sys.executable)} -P -m tbfit"


def any_of(names: Iterable[str]) -> str:
    """A wildcard constraint that matches these names, and no others."""
    return "|".join(map(re.escape, names)) or "(?!)"


def _claim_folder() -> None:
    """Snakemake's own lock outlives a killed run and must be undone by hand. This one cannot.

    It is taken before planning, since a new plan rewrites the job files that a run is reading.
    """
    path = (WORK / "run.lock").absolute()
    try:
        _locks.setdefault(path, FileLock(path)).acquire(blocking=False)
    except Timeout:
        sys.exit(
            "Another run is at work in this folder. When it ends, type the same command again."
        )


def _reopen_if_incomplete(batch: Path) -> None:
    """Snakemake sees only a batch's record, so that goes when one of its results has gone."""
    with suppress(DamagedError):
        folders = [Path(fit["folder"]) for fit in read_json(batch)["fits"] if "problem" not in fit]
        if all((folder / name).is_file() for folder in folders for name in store.KEPT):
            return
    batch.unlink(missing_ok=True)


def closing_message(targets: Iterable[Any]) -> str:
    """`targets` are the jobs that this run was asked for."""
    files = [str(file) for job in targets for file in job.output or job.input]
    pages = [file for file in files if Path(file).match("results/*.html")]
    lines = _outcomes() if "results/report.html" in pages else []
    return "\n".join(["", *lines, *(f"Open {page}" for page in pages)])


def failure_message() -> str:
    """The causes again, since Snakemake's account of a failure pushes them off the screen."""
    causes = sorted({path.read_text("utf-8") for path in FAULTS.glob("*.txt")} - {""})
    if not causes and shutil.disk_usage(".").free < FULL_BYTES:
        causes = ["The disk is full. Free some space, then type the same command again."]
    lines = causes[:MOST_LISTED] or [
        "A job was stopped, or failed as shown above. Type the same command again to go on."
    ]
    kept = [f"The last whole report is {entry / 'report.html'}" for entry in store.earlier(RESULTS)]
    return "\n".join(["", "The run did not finish.", *lines, *kept[:1]])


def _outcomes() -> list[str]:
    lines = []
    for dataset in read_json(RESULTS / "overview.json")["datasets"]:
        fits = dataset["fits"]
        if dataset["many"]:
            kinds = Counter(fit["verdict"] for fit in fits)
            lines.append(
                f"{dataset['name']}: {sum(fit['converged'] for fit in fits)} of {len(fits)} fits "
                f"converged, {kinds['unreliable']} cannot be relied on, and {kinds['failed']} "
                "could not be fitted."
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
