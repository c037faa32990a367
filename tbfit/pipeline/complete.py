"""All steps of a fit in one process, as `tbfit fit` and the batches of many regions need it."""

import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import groupby
from pathlib import Path

from tbfit import netcdf
from tbfit.errors import InputError, explained
from tbfit.files import write_bytes, write_json
from tbfit.inference.checking import comparison
from tbfit.inference.checking.compared import Comparison
from tbfit.inference.summary import InputFile, read_summary
from tbfit.pipeline import fit, store
from tbfit.pipeline.describe import describe
from tbfit.pipeline.outputs import description_of
from tbfit.pipeline.progress import progress
from tbfit.pipeline.request import Request
from tbfit.pipeline.store import COMPARISON, OPTIMA, POSTERIOR, SUMMARY
from tbfit.results import FORMAT_VERSION, DamagedError, read_record, refuse_newer


def complete(request: Request, inputs: list[InputFile], refit: bool = False) -> None:
    """Do whatever one fit still lacks. Its old results stay in place until the new are whole."""
    folder, posterior = request.path, None
    with store.locked(folder), progress(request.label) as show:
        refuse_newer(folder / SUMMARY)
        with suppress(DamagedError):
            if not refit:
                optima, posterior = fit.load_optima(request), fit.load(request)
                whole = all((folder / name).is_file() for name in description_of(request))
                if whole and read_summary(folder).key == request.key:
                    return
        with store.staged(folder, last=SUMMARY) as stage:
            if posterior:
                store.share(folder / POSTERIOR, stage / POSTERIOR)
            else:
                optima = fit.optimise(request, show)
                posterior = fit.sample(request, optima, show)
                netcdf.save(posterior.tree, stage / POSTERIOR)
            write_json(stage / OPTIMA, optima)
            describe(request, posterior, inputs, stage)


def compare(requests: list[Request], label: str, path: Path) -> None:
    with progress(label) as show:
        show("comparing the models")
        found = comparison.compare({r.model: (fit.load(r), r.settings) for r in requests})
    write_json(path, found.model_copy(update={"fit_keys": [r.fit_key for r in requests]}))


def attempt(request: Request, work: Callable[[], object]) -> str:
    """The fault that stopped one region's `work`, if any did. A failing disk stops them all."""
    try:
        work()
    except OSError:
        raise
    except Exception as error:
        problem = explained(error).removeprefix(f"{request.region}: ")
        shown = problem if isinstance(error, InputError) else traceback.format_exc()
        print(f"{request.label}: {shown}", file=sys.stderr)
        return problem
    return ""


def complete_regions(requests: list[Request], inputs: list[InputFile], refit: bool) -> None:
    for region, group in groupby(requests, lambda request: request.region):
        own = list(group)
        problems = [attempt(r, partial(complete, r, inputs, refit)) for r in own]
        for request, problem in zip(own, problems, strict=True):
            if problem:
                _record_failure(request, problem)
        main = [request for request in own if not request.variant]
        if len(main) > 1:
            fitted = [
                r for r, problem in zip(own, problems, strict=True) if r in main and not problem
            ]
            _compare_once(fitted, region, main[0].path.parent / COMPARISON)


def _compare_once(requests: list[Request], label: str, path: Path) -> None:
    with suppress(DamagedError):
        if read_record(Comparison, path).fit_keys == [request.fit_key for request in requests]:
            return
    if len(requests) < 2 or attempt(requests[0], partial(compare, requests, label, path)):
        write_json(path, Comparison(pairs=[], pointwise=[]))


def _record_failure(request: Request, problem: str) -> None:
    """The reason takes the summary's place. The other files are left empty, since Snakemake would
    undo the whole batch if one were missing. Earlier results stay in the history."""
    with store.locked(request.path), store.staged(request.path, last=SUMMARY) as stage:
        for name in (OPTIMA, POSTERIOR, *description_of(request)):
            write_bytes(stage / name, b"")
        write_json(stage / SUMMARY, {"format_version": FORMAT_VERSION, "problem": problem})
