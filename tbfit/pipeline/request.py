"""Everything that one fit's results depend on, as plain data."""

import json
from functools import lru_cache
from pathlib import Path
from typing import Any

from tbfit.files import digest, to_json
from tbfit.inference.settings import FitSettings
from tbfit.model.equations import Model
from tbfit.model.load import from_content
from tbfit.pipeline.config import Horizons
from tbfit.pipeline.versions import all_code, sampling_code
from tbfit.tables.counts import Counts


class Request(Horizons):
    folder: str
    dataset: str = ""
    model: str
    region: str = ""
    variant: str = ""
    title: str = ""
    model_file: dict[str, Any]
    counts: dict[str, Any]
    settings: FitSettings
    reading: dict[str, Any] = {}
    """The options with which the counts were read, for the record."""
    brief: bool = False
    """One of many: its report has fewer figures."""

    def for_sampling(self) -> "Request":
        """Without all that cannot change the posterior, so that changing it reruns no sampling."""
        return Request(
            folder=self.folder,
            model=self.model,
            model_file=self.model_file | {"scenarios": {}},
            counts=self.counts | {"notes": [], "corrections": []},
            settings=self.settings,
        )

    @property
    def fit_key(self) -> str:
        return digest([self.for_sampling().model_dump(exclude={"folder"}), sampling_code()])[:16]

    @property
    def key(self) -> str:
        return digest([self.model_dump(exclude={"folder"}), all_code()])[:16]

    @property
    def label(self) -> str:
        parts = (self.dataset, self.region, self.model, self.variant)
        return ", ".join(part for part in parts if part)

    @property
    def path(self) -> Path:
        return Path(self.folder)

    def built_model(self) -> Model:
        return _model(self.model, to_json(self.model_file))

    def built_counts(self) -> Counts:
        return Counts.from_dict(self.counts)


@lru_cache(maxsize=32)
def _model(name: str, content: str) -> Model:
    """Regions share one Model, and with it the compiled code."""
    return from_content(name, json.loads(content))
