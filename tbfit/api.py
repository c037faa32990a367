"""tbfit from Python. docs/commands.md describes these names."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from tbfit.documents import Document, validate
from tbfit.inference.observations import observe
from tbfit.model.load import changed, load_model, model_path
from tbfit.pipeline.config import Horizons, ModelChanges, Source
from tbfit.pipeline.jobs import file_hashes
from tbfit.pipeline.resolve import files_of, read_source, request_for
from tbfit.pipeline.steps import complete
from tbfit.results import Results
from tbfit.tables.counts import Counts

Files = str | Path | Sequence[str | Path]


class _Options(Source, ModelChanges, Horizons):
    title: str = ""


def _options(files: Files, options: dict[str, Any]) -> _Options:
    names = [str(files)] if isinstance(files, str | Path) else [*map(str, files)]
    with Document("Options", options).located():
        return validate(_Options, options | {"files": names})


def _counts(source: Source) -> Counts:
    (counts,) = read_source(source).values()
    assert isinstance(counts, Counts)  # a single region's fault has been raised
    return counts


def read(files: Files, **options: Any) -> pd.DataFrame:
    """One region's counts as tbfit understands them: start, end, measure, value and upper.

    `options` are a dataset's keys in the config, such as `region` or `corrections`.
    """
    return _counts(_options(files, {"yearly": False} | options)).table


def fit(files: Files, model: str | Path, out: str | Path, **options: Any) -> Results:
    """Fit a library model or a model file to one region's counts, and write all results to `out`.

    `options` are keys of the config: those of a dataset, such as `population` or `seed`; those of
    a model entry, such as `parameters`; and `title`, `forecast_years` and `scenario_years`.
    """
    chosen = _options(files, options)
    with Document("Options", options).located():
        built = changed(load_model(model), chosen.parameters, chosen.measures, chosen.initial)
    source = Source(**chosen.model_dump(include=set(Source.model_fields)))
    counts = _counts(source)
    observe(built, counts, source)  # too little data is refused before any folder is made
    labels = chosen.model_dump(include={*Horizons.model_fields, "title"})
    request = request_for(built, counts, source, Path(out)).model_copy(update=labels)
    complete(request, file_hashes([*files_of(source), model_path(model)]))
    return Results(Path(out))
