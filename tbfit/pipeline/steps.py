"""Running one job of the workflow. Each step imports only what it needs."""

import json
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

from tbfit.errors import InputError, explained
from tbfit.files import digest, write_json, write_text
from tbfit.pipeline import store
from tbfit.pipeline.plan import FAULTS, inputs_file
from tbfit.pipeline.progress import progress
from tbfit.pipeline.request import Request
from tbfit.results import FORMAT_VERSION, refuse_newer

Job = dict[str, Any]


def run_step(step: str, job_file: Path) -> None:
    job = json.loads(job_file.read_bytes())
    try:
        STEPS[step](job)
    except Exception as error:
        # A disk's fault names its file. Others may not say which fit they stopped.
        where = "" if isinstance(error, OSError) else f"{job.get('label', step)}: "
        with suppress(OSError):
            write_text(FAULTS / f"{digest(job)[:16]}.txt", where + explained(error))
        raise


def _requests(job: Job) -> list[Request]:
    return [Request.model_validate(request) for request in job["requests"]]


def _inputs(request: Request) -> list[dict[str, str]]:
    return json.loads(inputs_file(request.dataset).read_bytes())["inputs"]


def _fit(job: Job) -> None:
    from tbfit.pipeline.fit import sample, save

    (request,) = _requests(job)
    with store.locked(request.path), progress(job["label"]) as show:
        posterior = sample(request, show)
        with store.staged(request.path, last=store.SUMMARY) as stage:
            save(posterior, stage)


def _describe(job: Job) -> None:
    from tbfit.pipeline.describe import describe
    from tbfit.pipeline.fit import load

    (request,) = _requests(job)
    with store.locked(request.path), progress(request.label) as show:
        show("writing the forecast, figures and report")
        describe(request, load(request), _inputs(request))


def complete(request: Request, inputs: list[dict[str, str]]) -> None:
    """Do whatever one fit still lacks. Its old results stay in place until the new are whole."""
    from tbfit.pipeline.describe import describe, is_described
    from tbfit.pipeline.fit import is_sampled, load, sample

    with store.locked(request.path), progress(request.label) as show:
        refuse_newer(request.path / store.SUMMARY)
        if not is_sampled(request):
            describe(request, sample(request, show), inputs, saved=False)
        elif not is_described(request):
            describe(request, load(request), inputs)


def _compare(requests: list[Request], label: str) -> None:
    from tbfit.inference.checking.comparison import compare
    from tbfit.pipeline.fit import load

    with progress(label) as show:
        show("comparing the models")
        compared = compare(
            {request.model: (load(request), request.settings) for request in requests}
        )
    content = {"format_version": FORMAT_VERSION, "fit_keys": [r.fit_key for r in requests]}
    write_json(requests[0].path.parent / "comparison.json", content | compared)


def _attempt(request: Request, work: Callable[[], Any]) -> dict[str, Any]:
    """One region's fault is put on record, and the others go on. A failing disk stops them all."""
    labels = request.model_dump(
        include={"dataset", "region", "model", "variant", "title", "folder"}
    )
    try:
        outcome = work()
    except OSError:
        raise
    except Exception as error:
        problem = explained(error).removeprefix(f"{request.region}: ")
        shown = problem if isinstance(error, InputError) else traceback.format_exc()
        print(f"{request.label}: {shown}", file=sys.stderr)
        return labels | {"problem": problem}
    return labels | (outcome if isinstance(outcome, dict) else {})


def _regions(job: Job) -> None:
    fits = []
    for _, group in groupby(_requests(job), lambda request: request.region):
        done = {r.folder: (r, _attempt(r, partial(complete, r, _inputs(r)))) for r in group}
        fits += [outcome for _, outcome in done.values()]
        main = [r for r, outcome in done.values() if not r.variant and "problem" not in outcome]
        if main and not _is_compared(main):
            (main[0].path.parent / "comparison.json").unlink(missing_ok=True)
            if len(main) > 1:
                _attempt(main[0], partial(_compare, main, f"{main[0].dataset}, {main[0].region}"))
    write_json(Path(job["out"]), {"format_version": FORMAT_VERSION, "fits": fits})


def _is_compared(requests: list[Request]) -> bool:
    try:
        found = json.loads((requests[0].path.parent / "comparison.json").read_bytes())
    except (OSError, ValueError):
        return False
    return bool(found.get("fit_keys") == [request.fit_key for request in requests])


def _study(name: str, job: Job) -> None:
    from tbfit.pipeline.studies import STUDIES

    fits = []
    for request in _requests(job):
        with progress(request.label) as show:
            fits.append(_attempt(request, partial(STUDIES[name], request, job, show)))
    write_json(Path(job["out"]), {"format_version": FORMAT_VERSION, "fits": fits})


def _study_page(job: Job) -> None:
    from tbfit.pipeline.studies import study_page

    study_page(job)


def _overview(job: Job) -> None:
    from tbfit.pipeline.overview import overview

    overview(job)


STEPS: dict[str, Callable[[Job], None]] = {
    "fit": _fit,
    "describe": _describe,
    "compare": lambda job: _compare(_requests(job), job["label"]),
    "regions": _regions,
    "overview": _overview,
    "study_page": _study_page,
    **{name: partial(_study, name) for name in ("profiles", "backtests", "calibration")},
}
