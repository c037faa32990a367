"""Compiled code, kept between runs.

Each kernel has a folder of its own, written under a lock and sealed with checksums. Numba would
crash on a damaged file, so a folder that fails its seal is compiled afresh.
"""

import inspect
import shutil
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from filelock import FileLock

from tbfit.files import cache_folder, digest, write_text

Kernel = Callable[..., Any]
# Sums may be reordered and fused, but NaN and infinity keep their meaning: they mark failed solves.
OPTIONS: dict[str, Any] = {
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},
    "error_model": "numpy",
    "nogil": True,
}
inlined = numba.njit(forceinline=True, **OPTIONS)


def kernel(signature: str, *uses: ModuleType) -> Callable[[Kernel], Kernel]:
    """Compile a function at its first call. `uses` are the other modules whose code it inlines."""

    def decorate(function: Kernel) -> Kernel:
        @cache
        def compiled() -> Kernel:
            modules = [sys.modules[function.__module__], *uses]
            sources = [inspect.getsource(module) for module in modules]
            key = [function.__name__, inspect.getfile(function), sources]
            return _compile(key, signature, function)

        return lambda *arguments: compiled()(*arguments)

    return decorate


def _compile(key: Any, signature: str, function: Kernel) -> Kernel:
    options = sorted(OPTIONS["fastmath"])
    folder = cache_folder() / digest([key, signature, options, numba.__version__, sys.version])[:24]
    seal, usual_folder = folder / "seal", numba.config.CACHE_DIR  # type: ignore[attr-defined]
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.with_suffix(".lock")):
            found = _checksum(folder)
            if not seal.is_file() or seal.read_bytes() != found.encode():
                shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(exist_ok=True)  # or Numba would fall back on a folder with no seal
            numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
            compiled = numba.njit(signature, cache=True, **OPTIONS)(function)
            if (now := _checksum(folder)) != found or not seal.exists():
                write_text(seal, now)
            return compiled
    except OSError:
        # A full or read-only disk costs only the time to compile.
        return numba.njit(signature, **OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = usual_folder  # type: ignore[attr-defined]


def _checksum(folder: Path) -> str:
    files = sorted(path for path in folder.rglob("*") if path.is_file() and path.name != "seal")
    return digest([(path.name, digest(path.read_bytes())) for path in files])
