"""Running one job of the workflow. Each step imports only what it needs."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from tbfit.documents import Record
from tbfit.errors import explained
from tbfit.files import digest, write_csv, write_json, write_text
from tbfit.inference.summary import InputFile
from tbfit.pipeline import store
from tbfit.pipeline.job import Job
from tbfit.pipeline.plan import FAULTS, job_file
from tbfit.pipeline.progress import progress
from tbfit.pipeline.request import forget_models
from tbfit.pipeline.store import COUNTS, OPTIMA, POSTERIOR, RESULTS, SUMMARY


def run_step(step: str, path: Path, refit: bool = False, threads: int = 1) -> None:
    job = Job.model_validate_json(path.read_bytes())
    job = job.model_copy(update={"refit": refit, "threads": threads})
    forget_models()
    try:
        STEPS[step](job)
    except Exception as error:
        # A disk's fault names its file. Others may not say which fit they stopped.
        where = "" if isinstance(error, OSError) else f"{job.label or step}: "
        with suppress(OSError):
            write_text(FAULTS / f"{digest([step, job.name])[:16]}.txt", where + explained(error))
        raise


def _inputs(job: Job) -> list[InputFile]:
    return Job.model_validate_json(job_file("inputs", job.requests[0].dataset).read_bytes()).inputs


def _ingest(job: Job) -> None:
    write_csv(RESULTS / job.name / COUNTS, job.counts)


def _least_squares(job: Job) -> None:
    with progress(job.label) as show:
        if job.pooled:
            from tbfit.pipeline import pooled

            found: Record = pooled.optimise(job.requests, show)
        else:
            from tbfit.pipeline import fit

            found = fit.optimise(job.requests[0], show)
    write_json(RESULTS / job.name / OPTIMA, found)


def _mcmc(job: Job) -> None:
    from tbfit.netcdf import save

    request = job.requests[0]
    with store.locked(request.path), progress(job.label) as show:
        if job.pooled:
            from tbfit.pipeline import pooled

            tree = pooled.sample(job.requests, pooled.load_optimum(job.requests), job.threads, show)
        else:
            from tbfit.pipeline import fit

            tree = fit.sample(request, fit.load_optima(request), show).tree
        with store.staged(request.path, last=SUMMARY) as stage:
            save(tree, stage / POSTERIOR)


def _describe(job: Job) -> None:
    from tbfit.pipeline import fit
    from tbfit.pipeline.describe import describe

    (request,) = job.requests
    with store.locked(request.path), progress(job.label) as show:
        show("writing the forecast, figures and report")
        posterior = fit.load(request)
        with store.staged(request.path, last=SUMMARY) as stage:
            store.share(request.path / POSTERIOR, stage / POSTERIOR)
            describe(request, posterior, _inputs(job), stage)
            (stage / POSTERIOR).unlink()


def _compare(job: Job) -> None:
    from tbfit.pipeline.complete import compare

    compare(job.requests, job.label, Path(job.makes[0]))


def _regions(job: Job) -> None:
    from tbfit.pipeline.complete import complete_regions

    complete_regions(job.requests, _inputs(job), job.refit)


def _gather(job: Job) -> None:
    from tbfit.pipeline.gather import gather_regions

    with progress(job.label) as show:
        gather_regions(job, show)


def _study(job: Job) -> None:
    from tbfit.pipeline import studies

    (studies.study_page if job.step == "study_page" else studies.study_part)(job)


def _overview(job: Job) -> None:
    from tbfit.pipeline.overview import overview

    overview(job)


STEPS: dict[str, Callable[[Job], None]] = {
    "ingest": _ingest,
    "least_squares": _least_squares,
    "mcmc": _mcmc,
    "describe": _describe,
    "compare": _compare,
    "regions": _regions,
    "gather": _gather,
    "overview": _overview,
    **dict.fromkeys(("profiles", "backtests", "calibration", "study_page"), _study),
}
