"""Running one job of the workflow. Each step imports only what it needs."""

import json
import sys
import traceback
from collections.abc import Callable
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

from tbfit.errors import InputError
from tbfit.files import write_json
from tbfit.pipeline import store
from tbfit.pipeline.plan import inputs_file
from tbfit.pipeline.progress import progress
from tbfit.pipeline.request import Request
from tbfit.results import FORMAT_VERSION

Job = dict[str, Any]


def run_step(step: str, job_file: Path) -> None:
    STEPS[step](json.loads(job_file.read_bytes()))


def _requests(job: Job) -> list[Request]:
    return [Request.model_validate(request) for request in job["requests"]]


def _inputs(request: Request) -> list[dict[str, str]]:
    return json.loads(inputs_file(request.dataset).read_bytes())["inputs"]


def _fit(job: Job) -> None:
    from tbfit.pipeline.fit import sample

    (request,) = _requests(job)
    with store.locked(request.path), progress(request.label) as show:
        sample(request, show)


def _describe(job: Job) -> None:
    from tbfit.pipeline.describe import describe
    from tbfit.pipeline.fit import load

    (request,) = _requests(job)
    with store.locked(request.path):
        describe(request, load(request), _inputs(request))


def complete(request: Request, inputs: list[dict[str, str]]) -> bool:
    """Do whatever one fit still lacks. Returns whether it had to be sampled."""
    from tbfit.pipeline.describe import describe, is_described
    from tbfit.pipeline.fit import is_sampled, load, sample

    with store.locked(request.path), progress(request.label) as show:
        fresh = not is_sampled(request)
        if fresh or not is_described(request):
            describe(request, sample(request, show) if fresh else load(request), inputs)
    return fresh


def _compare(requests: list[Request]) -> None:
    from tbfit.inference.comparison import compare
    from tbfit.pipeline.fit import load

    with progress(str(requests[0].path.parent)) as show:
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
        expected = isinstance(error, InputError)
        problem = str(error) if expected else f"The fit failed: {type(error).__name__}: {error}"
        print(
            f"{request.label}: {problem if expected else traceback.format_exc()}", file=sys.stderr
        )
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
                _attempt(main[0], partial(_compare, main))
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
    "compare": lambda job: _compare(_requests(job)),
    "regions": _regions,
    "overview": _overview,
    "study_page": _study_page,
    **{name: partial(_study, name) for name in ("profiles", "backtests", "calibration")},
}
