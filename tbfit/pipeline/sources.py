"""The files that a dataset names, and the counts that they hold."""

from collections.abc import Iterator
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from tbfit.documents import Fault, Key
from tbfit.errors import InputError
from tbfit.model.equations import Model
from tbfit.pipeline.config import Dataset, Source
from tbfit.pipeline.evidence import Reading, with_evidence
from tbfit.tables.counts import Counts
from tbfit.tables.demography import with_series
from tbfit.tables.options import FileEntry, ReadOptions, Wanted
from tbfit.tables.read import read_all, read_counts


def check_files(source: Source) -> None:
    """Raise a Fault at the key of the first file that does not exist."""
    for path, keys in _named_files(source):
        if not path.exists():
            raise Fault(f'there is no such file as "{path}"', _fix_for_missing(path), *keys)


def _named_files(source: Source) -> Iterator[tuple[Path, tuple[Key, ...]]]:
    for path in [*tables_of(source), *_files_corrections(source)]:
        yield path, ("files",)
    for name, rates in source.demography.items():
        yield rates.file, ("demography", name)
    if source.corrections:
        yield source.corrections, ("corrections",)
    if isinstance(source, Dataset) and source.map:
        yield source.map, ("map",)


def _fix_for_missing(path: Path) -> str:
    nearby = [*Path("data").glob("*.*"), *path.parent.glob("*.*")]
    by_name = {file.name.casefold(): file for file in nearby}
    matches = get_close_matches(path.name.casefold(), by_name, n=1)
    if matches:
        return f'Did you mean "{by_name[matches[0]].as_posix()}"?'
    return "Paths start from the project's folder."


def _entries(source: Source) -> list[FileEntry]:
    return [FileEntry(file=Path(file)) if isinstance(file, str) else file for file in source.files]


def tables_of(source: Source) -> list[Path]:
    """List the files that hold the counts."""
    return [entry.file for entry in _entries(source)]


def _files_corrections(source: Source) -> list[Path]:
    return [entry.corrections for entry in _entries(source) if entry.corrections]


def files_of(source: Source) -> list[Path]:
    """List every file that the counts depend on."""
    others = [source.corrections, *(rates.file for rates in source.demography.values())]
    return [*tables_of(source), *_files_corrections(source), *filter(None, others)]


def usable_columns(model: Model | None) -> dict[str, Any]:
    """Say what a table may hold for this model beyond the usual measures, as keys of `Wanted`."""
    if model is None:
        return {}
    measures, surveys = set(), set()
    for name, spec in model.file.measures.items():
        column = spec.column_for(name)
        bounds = [f"{column}_low", f"{column}_high"] if spec.estimate or spec.stock else []
        measures.update([column, *bounds, *spec.out_of])
        if spec.stock:
            surveys.update([column, *bounds])
    divided_by = {dimension for spec in model.file.measures.values() for dimension in spec.by}
    strata = {name: entry.groups for name, entry in model.file.strata.items() if name in divided_by}
    return {"measures": sorted(measures), "surveys": sorted(surveys), "strata": strata}


def read_source(
    source: Source, regions: str | list[str] | None = None, model: Model | None = None
) -> Reading:
    """Read the counts of these `regions`. Without any, read one place, and raise its faults."""
    files = _entries(source)
    options = Wanted(
        **source.model_dump(include=set(ReadOptions.model_fields)), **usable_columns(model)
    )
    found: Reading = {}
    if regions:
        reading = read_all(files, options, None if regions == "all" else regions)
        # What is said of the whole table goes with every region, so that it reaches the report.
        for name, counts in reading.regions.items():
            if isinstance(counts, Counts):
                counts = replace(counts, notes=counts.notes + reading.notes)
            found[name] = counts
    else:
        counts = read_counts(files, options)
        found[counts.region] = counts
    for measure, rates in source.demography.items():
        found = with_series(found, measure, rates)
    if not regions:
        (only,) = found.values()
        if isinstance(only, InputError):
            raise only
    return with_evidence(found, source.evidence)
