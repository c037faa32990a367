"""The format of a job's file."""

from tbfit.documents import Record
from tbfit.inference.summary import InputFile
from tbfit.pipeline.request import Request
from tbfit.report.content import Overview


class Job(Record):
    """All that one job's results depend on, so that its file changes exactly when they would."""

    step: str
    name: str
    label: str = ""
    code: str = ""
    needs: list[str] = []
    """The results that it reads."""
    makes: list[str] = []
    """The results that it writes, where its rule cannot name them all."""
    requests: list[Request] = []
    counts: str = ""
    """As counts.csv has them."""
    inputs: list[InputFile] = []
    overview: Overview | None = None
    quantities: list[str] = []
    cutoffs: list[int] = []
    data_sets: int = 0
    pooled: bool = False
    """Whether its requests are the regions of one fit."""
    regions: list[str] = []
    """All of the dataset's, fitted or not."""
    left_out: list[dict[str, str]] = []
    """The labels of the pooled fits, which a study cannot take."""
    threads: int = 1
    refit: bool = False
    """Whether fits that are up to date are made again."""
