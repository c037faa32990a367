"""Fit compartmental models to tables of tuberculosis cases.

The names in `__all__` are the public API. Everything else may change between releases.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"
_HOMES = {"fit": "api", "read": "api", "Results": "results", "InputError": "errors"}
__all__ = ["InputError", "Results", "fit", "read"]


def __getattr__(name: str) -> Any:
    """Imported on first use, so that the command line starts at once."""
    if name not in _HOMES:
        raise AttributeError(f"module 'tbfit' has no attribute '{name}'")
    return getattr(import_module(f"tbfit.{_HOMES[name]}"), name)
