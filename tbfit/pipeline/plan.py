"""What the Snakefile knows: the jobs, each in a file that changes only when the job does.

The config, models and tables are read before any job starts, so faults stop the run at once. Each
job's file is its rule's input, so Snakemake reruns just the jobs whose own slice of the inputs
changed. While no input has changed the last plan stands, and nothing heavy is imported.
"""

import json
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tbfit.errors import InputError
from tbfit.files import digest, to_json, write_bytes, write_text
from tbfit.pipeline.versions import all_code

WORK = Path(".tbfit")
FAULTS = WORK / "faults"  # a line from each job of the latest run that failed
RECORD = WORK / "plan.json"
DEFAULT_CONFIG = Path("config/config.yaml")


def job_file(step: str, name: str) -> Path:
    return WORK / step / f"{name}.json"


@dataclass(frozen=True)
class Plan:
    jobs: dict[str, dict[str, dict[str, Any]]]  # step -> name -> its needs, makes and threads
    read: dict[str, str]  # the hash of each file that the plan was made from
    written: dict[str, str]  # and of each job's file
    asked: str

    def names(self, step: str) -> list[str]:
        return list(self.jobs.get(step, {}))

    def pattern(self, step: str) -> str:
        """A wildcard constraint that matches the step's jobs, and no others."""
        return any_of(self.names(step))

    def job(self, step: str, name: str = "{name}") -> str:
        return job_file(step, name).as_posix()

    def needs(self, step: str) -> Callable[[Any], list[str]]:
        """A Snakemake input function for the wildcard `name`."""
        return lambda wildcards: self.jobs[step][wildcards.name]["needs"]

    def threads(self, step: str) -> Callable[[Any], int]:
        """The same for the cores that a job can use."""
        return lambda wildcards: self.jobs[step][wildcards.name]["threads"]

    def makes(self, step: str) -> list[str]:
        return [file for job in self.jobs.get(step, {}).values() for file in job["makes"]]

    def alike(self, step: str) -> dict[str, tuple[str, list[str]]]:
        """The step's jobs as rules: for each a name, a wildcard constraint, and its outputs.

        Jobs whose folders get the same files share a rule.
        """
        groups: dict[tuple[str, ...], list[str]] = {}
        for name, job in self.jobs.get(step, {}).items():
            files = (file.replace(f"/{name}/", "/{name}/", 1) for file in job["makes"])
            groups.setdefault(tuple(files), []).append(name)
        return {
            f"{step}_{number}" if number > 1 else step: (any_of(names), list(files))
            for number, (files, names) in enumerate(groups.items(), 1)
        }

    def edited(self) -> list[str]:
        """The inputs that are no longer as they were read."""
        return _differing(self.read)


def any_of(names: Iterable[str]) -> str:
    return "|".join(map(re.escape, names)) or "(?!)"


def _differing(hashes: Mapping[str, str]) -> list[str]:
    files = {file: Path(file) for file in hashes}
    return [
        f
        for f, path in files.items()
        if not path.is_file() or digest(path.read_bytes()) != hashes[f]
    ]


def standing_plan() -> Plan:
    """The plan of the run under way, whatever has been edited since it began."""
    return Plan(**json.loads(RECORD.read_bytes()))


def make_plan(
    config_files: Sequence[Path | str],
    overrides: Mapping[str, Any],
    on_change: Callable[[], object] = lambda: None,
) -> Plan:
    """`overrides` are top-level keys that win over those of the files. `on_change` is called first
    if the last plan does not stand."""
    paths = [Path(path) for path in config_files]
    asked = digest([paths, overrides, all_code()])
    try:
        last = standing_plan()
        if last.asked == asked and not _differing(last.read | last.written):
            return last
    except (OSError, ValueError, TypeError):
        pass  # no plan yet, or a damaged one
    on_change()
    from tbfit.documents import Document, Fault, read_document, validate
    from tbfit.pipeline.config import Config
    from tbfit.pipeline.jobs import jobs_of
    from tbfit.pipeline.resolve import resolve

    here = Path.cwd()
    documents = [
        read_document(p, str(p.relative_to(here) if p.is_relative_to(here) else p), Config)
        for p in paths
    ]
    given = Document("--config" if paths else "The module's config", dict(overrides))
    owners = {key: document for document in [*documents, given] for key in document.content}
    try:
        config = validate(Config, {key: owner.content[key] for key, owner in owners.items()})
        datasets = resolve(config)
    except Fault as fault:
        owner = owners.get(str(next(iter(fault.keys), "")), [given, *documents][-1])
        raise InputError(owner.place(fault.keys), fault.cause, fault.fix) from None
    files = [*paths, *(file for dataset in datasets for file in dataset.files)]
    plan = Plan({}, {file.as_posix(): digest(file.read_bytes()) for file in files}, {}, asked)
    for job in jobs_of(config, datasets):
        path, text = job_file(job.step, job.name), job.model_dump_json().encode()
        if not path.is_file() or path.read_bytes() != text:
            write_bytes(path, text)
        plan.written[path.as_posix()] = digest(text)
        plan.jobs.setdefault(job.step, {})[job.name] = job.model_dump(
            include={"needs", "makes", "threads"}
        )
    write_text(RECORD, to_json(vars(plan)))
    return plan
