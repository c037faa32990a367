"""Requests grouped into the workflow's jobs. Each job is one JSON document."""

from collections.abc import Iterable
from itertools import groupby
from pathlib import Path
from typing import Any

from tbfit.files import digest
from tbfit.model.load import LIBRARY
from tbfit.pipeline.config import Config
from tbfit.pipeline.request import Request
from tbfit.pipeline.resolve import ResolvedDataset
from tbfit.pipeline.store import RESULTS
from tbfit.pipeline.versions import all_code, sampling_code

BATCH = 10  # regions in a job: enough that starting Python is a small part of it
STUDIES = ("profiles", "backtests", "calibration")


def file_hashes(files: Iterable[Path]) -> list[dict[str, str]]:
    """Library models are part of tbfit's version, and their place on this machine is nobody's."""
    own = [path for path in dict.fromkeys(files) if path.parent != LIBRARY]
    return [{"file": path.as_posix(), "sha256": digest(path.read_bytes())} for path in own]


def jobs_of(
    config: Config, datasets: list[ResolvedDataset]
) -> dict[str, dict[str, dict[str, Any]]]:
    """step -> the job's name -> the job. `needs` are the files that it reads."""
    steps = ("fit", "describe", "compare", "regions", "overview", *STUDIES, "study_page")
    jobs: dict[str, dict[str, dict[str, Any]]] = {step: {} for step in steps}
    listed = []
    for dataset in datasets:
        entry: dict[str, Any] = {"name": dataset.name, "title": dataset.title, "many": dataset.many}
        entry |= {"unread": dataset.unread, "inputs": file_hashes(dataset.files)}
        listed.append(entry | (_batches if dataset.many else _singles)(dataset, jobs))
        _studies(config, dataset, jobs)
    needs = [path for entry in listed for path in entry["needs"]]
    resolved = config.model_dump(mode="json", exclude_none=True)
    jobs["overview"]["all"] = {
        "title": config.title,
        "datasets": listed,
        "config": resolved,
        "needs": needs,
    }
    for study in STUDIES:
        parts = [job["out"] for job in jobs[study].values()]
        jobs["study_page"][study] = {"study": study, "title": config.title, "needs": parts}
    for step, named in jobs.items():
        for job in named.values():
            job["code"] = sampling_code() if step == "fit" else all_code()
    return jobs


def _name(request: Request) -> str:
    return request.path.relative_to(RESULTS).as_posix()


def _singles(dataset: ResolvedDataset, jobs: dict[str, dict[str, Any]]) -> dict[str, Any]:
    for request in dataset.requests:
        jobs["fit"][_name(request)] = {
            "label": request.label,
            "requests": [request.for_sampling().model_dump()],
        }
        jobs["describe"][_name(request)] = {
            "label": request.label,
            "requests": [request.model_dump()],
        }
    needs = [f"{request.folder}/summary.json" for request in dataset.requests]
    main = [request for request in dataset.requests if not request.variant]
    if len(main) > 1:
        jobs["compare"][dataset.name] = {
            "label": dataset.name,
            "requests": [request.for_sampling().model_dump() for request in main],
            "needs": [f"{request.folder}/posterior.nc" for request in main],
        }
        needs.append(f"{RESULTS}/{dataset.name}/comparison.json")
    return {"folders": [request.folder for request in dataset.requests], "needs": needs}


def _chunks(requests: list[Request]) -> list[list[dict[str, Any]]]:
    """Batches of nearly equal size, each with all the fits of its regions."""
    ordered = sorted(requests, key=lambda request: request.region)
    regions = [[r.model_dump() for r in own] for _, own in groupby(ordered, lambda r: r.region)]
    count = max(1, round(len(regions) / BATCH))
    return [[request for own in regions[i::count] for request in own] for i in range(count)]


def _batches(dataset: ResolvedDataset, jobs: dict[str, dict[str, Any]]) -> dict[str, Any]:
    needs = []
    for number, requests in enumerate(_chunks(dataset.requests), 1):
        name = f"{dataset.name}/batches/{number}"
        needs.append(f"{RESULTS}/{name}.json")
        jobs["regions"][name] = {"requests": requests, "out": needs[-1]}
    return {"needs": needs}


def _studies(config: Config, dataset: ResolvedDataset, jobs: dict[str, dict[str, Any]]) -> None:
    entry = config.datasets[dataset.name]
    for model, options in entry.models.items():
        main = [r for r in dataset.requests if r.model == model and not r.variant]
        extras: dict[str, dict[str, Any]] = {
            "profiles": {"quantities": ["r0", "re", *options.profile]},
            "backtests": {"cutoffs": entry.cutoffs},
            "calibration": {"data_sets": config.calibration_data_sets},
        }
        labels = ("dataset", "region", "title")
        slim = [r.for_sampling().model_copy(update=r.model_dump(include={*labels})) for r in main]
        for number, requests in enumerate(_chunks(slim), 1):
            for study, extra in extras.items():
                name = f"{dataset.name}/{model}/{number}"
                out = f"{RESULTS}/{study}/{name}.json"
                jobs[study][name] = {"requests": requests, "out": out, **extra}
            jobs["profiles"][name]["needs"] = (
                [job["out"] for job in jobs["regions"].values()]
                if dataset.many
                else [f"{request.folder}/posterior.nc" for request in main]
            )
