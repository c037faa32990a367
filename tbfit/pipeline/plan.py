"""What the Snakefile knows: the jobs, each in a file that changes only when the job does.

The config, models and tables are read before any job starts. So faults stop the run at once, and
Snakemake reruns just the jobs whose own slice of the inputs changed. While no input has changed
the last plan stands, and nothing heavy is imported.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tbfit.errors import InputError
from tbfit.files import digest, to_json, write_text
from tbfit.pipeline.versions import all_code

WORK = Path(".tbfit")
FAULTS = WORK / "faults"  # a line from each job of the latest run that failed
RECORD = WORK / "plan.json"
DEFAULT_CONFIG = Path("config/config.yaml")


def job_file(step: str, name: str) -> Path:
    return WORK / step / f"{name}.json"


def inputs_file(dataset: str) -> Path:
    """The hashes of a dataset's files. They are no part of a job: one region's new row changes
    the hash of a file that holds them all."""
    return job_file("inputs", dataset)


@dataclass(frozen=True)
class Plan:
    jobs: dict[str, dict[str, dict[str, Any]]]  # step -> name -> its digest, and the files it needs

    def names(self, step: str) -> list[str]:
        return list(self.jobs[step])

    def inputs(self, step: str) -> Any:
        """A Snakemake input function for the wildcard `name`."""

        def files(wildcards: Any) -> dict[str, Any]:
            name = wildcards.get("name", "all")
            return {"job": job_file(step, name).as_posix(), "needs": self.jobs[step][name]["needs"]}

        return files

    def key(self, step: str) -> Any:
        """A Snakemake params function: the digest of the job, code version included."""
        return lambda wildcards: self.jobs[step][wildcards.get("name", "all")]["digest"]


def make_plan(config_files: Sequence[Path | str], overrides: Mapping[str, Any]) -> Plan:
    """`overrides` are top-level keys given with snakemake's --config."""
    paths = [Path(path) for path in config_files] or [DEFAULT_CONFIG]
    asked = digest([paths, overrides, all_code()])
    try:
        last = json.loads(RECORD.read_bytes())
        if last["asked"] == asked and last["files"] == _hashes(last["files"]):
            return Plan(last["jobs"])
    except (OSError, ValueError, KeyError, TypeError):
        pass  # no plan yet, or a damaged one
    documents, read = _documents(paths, overrides)
    jobs: dict[str, dict[str, dict[str, Any]]] = {step: {} for step in documents}
    for step, named in documents.items():
        for name, job in named.items():
            path, text = job_file(step, name), to_json(job)
            if not path.is_file() or path.read_bytes() != text.encode():
                write_text(path, text)
            read[path.as_posix()] = digest(text.encode())
            jobs[step][name] = {"digest": digest(text)[:16], "needs": job.get("needs", [])}
    write_text(RECORD, to_json({"asked": asked, "files": read, "jobs": jobs}))
    return Plan(jobs)


def standing_plan() -> Plan:
    """The plan of the run under way, whatever has been edited since it began."""
    return Plan(json.loads(RECORD.read_bytes())["jobs"])


def _hashes(files: Any) -> dict[str, str]:
    return {Path(file).as_posix(): digest(Path(file).read_bytes()) for file in files}


def _documents(
    paths: list[Path], overrides: Mapping[str, Any]
) -> tuple[dict[str, dict[str, dict[str, Any]]], dict[str, str]]:
    from tbfit.documents import Document, Fault, read_document, validate
    from tbfit.pipeline.config import Config
    from tbfit.pipeline.jobs import file_hashes, jobs_of
    from tbfit.pipeline.resolve import resolve

    here = Path.cwd()
    documents = [
        read_document(p, str(p.relative_to(here) if p.is_relative_to(here) else p)) for p in paths
    ]
    owners = {k: d for d in [*documents, Document("--config", dict(overrides))] for k in d.content}
    try:
        config = validate(Config, {key: owner.content[key] for key, owner in owners.items()})
        datasets = resolve(config)
    except Fault as fault:
        owner = owners.get(str(fault.keys[0]), documents[-1]) if fault.keys else documents[-1]
        raise InputError(owner.place(fault.keys), fault.cause, fault.fix) from None
    jobs = jobs_of(config, datasets)
    jobs["inputs"] = {dataset.name: {"inputs": file_hashes(dataset.files)} for dataset in datasets}
    return jobs, _hashes([*paths, *(file for dataset in datasets for file in dataset.files)])
