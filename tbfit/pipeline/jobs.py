"""Requests grouped into the workflow's jobs. Each job is one JSON document."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path

from tbfit.files import digest, to_csv
from tbfit.inference.summary import InputFile
from tbfit.model.load import LIBRARY
from tbfit.pipeline.config import Config
from tbfit.pipeline.job import Job
from tbfit.pipeline.outputs import description_of
from tbfit.pipeline.request import Request
from tbfit.pipeline.resolve import ResolvedDataset
from tbfit.pipeline.store import (
    COMPARISON,
    COUNTS,
    DRAWS,
    FORECAST,
    OPTIMA,
    POSTERIOR,
    RESULTS,
    SUMMARY,
)
from tbfit.pipeline.versions import all_code, sampling_code
from tbfit.regions.records import REGIONS, FitRow
from tbfit.report.content import DatasetOverview, Overview
from tbfit.report.figures import overview_figures
from tbfit.tables.counts import counts_table

BATCH = 10  # regions in a job: enough that starting Python is a small part of it
POOLED_THREADS = 4  # one for each ensemble
STUDIES = ("profiles", "backtests", "calibration")


def file_hashes(files: Iterable[Path]) -> list[InputFile]:
    """Library models are part of tbfit's version, and their place on this machine is nobody's."""
    own = [path for path in dict.fromkeys(files) if path.parent != LIBRARY]
    return [InputFile(file=path.as_posix(), sha256=digest(path.read_bytes())) for path in own]


def jobs_of(config: Config, datasets: list[ResolvedDataset]) -> list[Job]:
    jobs, listed = [], []
    for dataset in datasets:
        inputs = file_hashes(dataset.files)
        tables = to_csv(counts_table(counts.stored() for counts in dataset.counts.values()))
        # One region's new row changes the hash of a file that holds all, so no job holds hashes.
        jobs.append(Job(step="inputs", name=dataset.name, inputs=inputs))
        jobs.append(Job(step="ingest", name=dataset.name, label=dataset.name, counts=tables))
        entry = config.datasets[dataset.name]
        if entry.pooled:
            jobs += _pooled(dataset)
        else:
            jobs += _batches(dataset) if dataset.many else _singles(dataset)
            jobs += _studies(config, dataset)
        if dataset.many and dataset.requests:
            jobs.append(_gather(dataset, entry.pooled))
        fits = [FitRow(**request.labels, folder=_name(request)) for request in dataset.requests]
        about = {"name": dataset.name, "title": dataset.title, "many": dataset.many}
        about |= {"pooled": entry.pooled, "map": entry.map and entry.map.as_posix()}
        seeds = sorted({request.settings.seed for request in dataset.requests})
        listed.append(
            DatasetOverview(**about, seeds=seeds, inputs=inputs, fits=fits + dataset.unread)
        )
    pooled = [job.requests[0] for job in jobs if job.pooled and job.step == "least_squares"]
    left_out = [request.labels | {"region": "", "title": ""} for request in pooled]
    for study in STUDIES:
        parts = [f"{RESULTS}/{study}/{job.name}.json" for job in jobs if job.step == study]
        jobs.append(
            Job(step="study_page", name=study, label=config.title, needs=parts, left_out=left_out)
        )
    resolved = config.model_dump(mode="json", exclude_none=True)
    overview = Overview(title=config.title, datasets=listed, config=resolved)
    needs = [f for job in jobs for f in job.makes if Path(f).name in (SUMMARY, COMPARISON, REGIONS)]
    makes = [f"{RESULTS}/figures/{name}" for name in overview_figures(overview)]
    jobs.append(Job(step="overview", name="all", overview=overview, needs=needs, makes=makes))
    codes = {"ingest": "", "inputs": "", "least_squares": sampling_code()}
    return [job.model_copy(update={"code": codes.get(job.step, all_code())}) for job in jobs]


def _name(request: Request) -> str:
    return request.path.relative_to(RESULTS).as_posix()


def _files(request: Request, *names: str) -> list[str]:
    return [f"{request.folder}/{name}" for name in names]


def _singles(dataset: ResolvedDataset) -> Iterator[Job]:
    """`mcmc` has no jobs of its own, since it depends on just what `least_squares` does."""
    counts = [f"{RESULTS}/{dataset.name}/{COUNTS}"]
    for request in dataset.requests:
        name, label, slim = _name(request), request.label, request.for_sampling()
        yield Job(step="least_squares", name=name, label=label, requests=[slim], needs=counts)
        makes = _files(request, *description_of(request))
        yield Job(step="describe", name=name, label=label, requests=[request], makes=makes)
    main = [request.for_sampling() for request in dataset.requests if not request.variant]
    if len(main) > 1:
        yield Job(
            step="compare",
            name=dataset.name,
            label=dataset.name,
            requests=main,
            needs=[file for request in main for file in _files(request, POSTERIOR)],
            makes=[f"{RESULTS}/{dataset.name}/{COMPARISON}"],
        )


def _pooled(dataset: ResolvedDataset) -> Iterator[Job]:
    counts = [f"{RESULTS}/{dataset.name}/{COUNTS}"]
    for model, own in groupby(dataset.requests, lambda request: request.model):
        slim, label = [request.for_sampling() for request in own], f"{dataset.name}, {model}"
        name = _name(slim[0])
        yield Job(
            step="least_squares",
            name=name,
            label=label,
            requests=slim,
            needs=counts,
            pooled=True,
            threads=POOLED_THREADS,
        )


def _gather(dataset: ResolvedDataset, pooled: bool) -> Job:
    main = [request for request in dataset.requests if not request.variant]
    read = [POSTERIOR] if pooled else [SUMMARY, DRAWS, FORECAST]
    made = (REGIONS, "regions.csv", "groups.csv", FORECAST)
    return Job(
        step="gather",
        name=dataset.name,
        label=dataset.name,
        requests=main,
        pooled=pooled,
        threads=POOLED_THREADS if pooled else 1,
        regions=sorted({*dataset.counts, *(row.region for row in dataset.unread)}),
        needs=list(dict.fromkeys(file for request in main for file in _files(request, *read))),
        makes=[f"{RESULTS}/{dataset.name}/{name}" for name in made],
    )


def _chunks(requests: list[Request]) -> list[list[list[Request]]]:
    """Batches of nearly equal size: in each some regions, and for each region all its fits."""
    ordered = sorted(requests, key=lambda request: request.region)
    regions = [list(own) for _, own in groupby(ordered, lambda request: request.region)]
    count = max(1, round(len(regions) / BATCH)) if regions else 0
    return [regions[first::count] for first in range(count)]


def _batches(dataset: ResolvedDataset) -> Iterator[Job]:
    for number, regions in enumerate(_chunks(dataset.requests), 1):
        requests = [request for own in regions for request in own]
        makes = [f for r in requests for f in _files(r, OPTIMA, POSTERIOR, *description_of(r))]
        for main in ([request for request in own if not request.variant] for own in regions):
            makes += [(main[0].path.parent / COMPARISON).as_posix()] if len(main) > 1 else []
        name = f"{dataset.name}/{number}"
        yield Job(step="regions", name=name, label=name, requests=requests, makes=makes)


def _studies(config: Config, dataset: ResolvedDataset) -> Iterator[Job]:
    entry = config.datasets[dataset.name]
    for model, options in entry.models.items():
        main = [r for r in dataset.requests if r.model == model and not r.variant]
        labels = {"dataset", "region", "title"}
        slim = [r.for_sampling().model_copy(update=r.model_dump(include=labels)) for r in main]
        for number, regions in enumerate(_chunks(slim), 1):
            requests, name = [own for (own,) in regions], f"{dataset.name}/{model}/{number}"
            needs = [file for request in requests for file in _files(request, POSTERIOR)]
            quantities, size = ["r0", "re", *options.profile], config.calibration_data_sets
            yield Job(
                step="profiles", name=name, requests=requests, quantities=quantities, needs=needs
            )
            yield Job(step="backtests", name=name, requests=requests, cutoffs=entry.cutoffs)
            yield Job(step="calibration", name=name, requests=requests, data_sets=size)
