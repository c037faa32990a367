"""The problems that the benchmarks fit, read as the workflow would read them."""

from benchmarks.common import ROOT
from benchmarks.who import newest_files
from tbfit.inference.density.observations import observe
from tbfit.inference.density.problem import Problem
from tbfit.model.load import load_model
from tbfit.pipeline.config import Source
from tbfit.pipeline.resolve import read_source

DATA = ROOT / "data"


def north_shoa(model: str) -> Problem:
    table, corrections = DATA / "north_shoa.csv", DATA / "north_shoa_corrections.csv"
    return _problem(
        model, Source(files=[str(table)], corrections=str(corrections), population=1.55e6)
    )


def ethiopia(folder: str) -> Problem:
    return _problem(
        "two_latent", Source(files=[*map(str, newest_files(folder))], region="Ethiopia")
    )


def _problem(name: str, source: Source) -> Problem:
    model, (counts,) = load_model(name), read_source(source).values()
    return Problem(model, observe(model, counts, source), source.likelihood)
