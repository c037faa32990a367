"""Everything that one fit's results depend on, as plain data."""

import json
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import JsonValue

from tbfit.files import digest
from tbfit.inference.settings import FitSettings
from tbfit.inference.summary import WrittenModel
from tbfit.pipeline.config import Horizons
from tbfit.pipeline.versions import all_code, sampling_code
from tbfit.tables.counts import Counts, StoredCounts

if TYPE_CHECKING:
    from tbfit.model.equations import Model


class Request(Horizons):
    folder: str
    dataset: str = ""
    model: str
    region: str = ""
    variant: str = ""
    title: str = ""
    model_file: WrittenModel
    counts: StoredCounts
    settings: FitSettings
    reading: dict[str, JsonValue] = {}
    """The options with which the counts were read, for the record."""
    brief: bool = False
    """One of many: its report has fewer figures."""
    summed: bool = False
    """Whether it is part of a total, for which it keeps some draws."""

    def for_sampling(self) -> "Request":
        """Without all that cannot change the posterior, so that changing it reruns no sampling."""
        return Request(
            folder=self.folder,
            model=self.model,
            model_file=self.model_file.model_copy(update={"scenarios": {}}),
            counts=self.counts.bare(),
            settings=self.settings,
        )

    @property
    def fit_key(self) -> str:
        return digest([self.for_sampling().model_dump(exclude={"folder"}), sampling_code()])[:16]

    @property
    def key(self) -> str:
        return digest([self.model_dump(exclude={"folder"}), all_code()])[:16]

    @property
    def labels(self) -> dict[str, str]:
        return {key: getattr(self, key) for key in ("dataset", "region", "model", "variant")}

    @property
    def label(self) -> str:
        return ", ".join(filter(None, self.labels.values()))

    @property
    def path(self) -> Path:
        return Path(self.folder)

    def built_model(self) -> "Model":
        return _model(self.model, self.model_file.model_dump_json(exclude_unset=True))

    def built_counts(self) -> Counts:
        return Counts.from_stored(self.counts)


@lru_cache(maxsize=32)
def _model(name: str, content: str) -> "Model":
    """Regions share one Model, and with it the compiled code."""
    from tbfit.model.load import from_content

    return from_content(name, json.loads(content))


def forget_models() -> None:
    """A model's graph grows with use, and its order sets that of sums. No job's last digits may
    depend on which jobs its process did before."""
    _model.cache_clear()
