from functools import cache
from pathlib import Path

import pytest

from tbfit.model.load import changed, load_model

EXAMPLES = Path(__file__).parent / "models"


@cache
def _loaded(name, published):
    example = EXAMPLES / f"{name}.yaml"
    return load_model(example if example.exists() else name, published)


@pytest.fixture(scope="session")
def model():
    """A library model or one of the examples here, with some values changed."""
    return lambda name, published=False, **values: changed(_loaded(name, published), values)
