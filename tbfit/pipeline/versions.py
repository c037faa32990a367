"""Which code made a result. Snakemake cannot see inside a package, so jobs carry a fingerprint."""

import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path

import tbfit
from tbfit.files import digest

PACKAGE = Path(tbfit.__file__).parent
# Only these can change a posterior, so a new report or reader costs no sampling.
SAMPLING_CODE = (
    "model/*.py",
    "analysis/reproduction.py",
    "inference/**/*.py",
    "pipeline/fit.py",
    "pipeline/pooled.py",
)
ALL_CODE = ("**/*.py", "model/**/*.yaml", "report/**/*.html", "report/**/*.css", "report/**/*.js")
LIBRARIES = (
    "numpy",
    "scipy",
    "pandas",
    "numba",
    "lmfit",
    "emcee",
    "arviz-stats",
    "matplotlib",
    "snakemake",
)


@cache
def _fingerprint(patterns: tuple[str, ...]) -> str:
    files = sorted(path for pattern in patterns for path in PACKAGE.glob(pattern))
    return digest(b"".join(path.read_bytes() for path in files))[:16]


def sampling_code() -> str:
    return _fingerprint(SAMPLING_CODE)


def all_code() -> str:
    return f"{tbfit.__version__}+{_fingerprint(ALL_CODE)}"


@cache
def versions() -> dict[str, str]:
    found = {"tbfit": all_code(), "python": platform.python_version()}
    return found | {name: version(name) for name in LIBRARIES}
