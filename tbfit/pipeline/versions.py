"""Which code made a result. Snakemake cannot see inside a package, so jobs carry a fingerprint."""

import ast
import platform
import re
import sys
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

import tbfit
from tbfit.files import cache_folder, digest, write_text

PACKAGE = Path(tbfit.__file__).parent
# Only these can change a posterior, so a new report, check, forecast or reader costs no sampling.
SAMPLING_CODE = (
    "model/**/*.py",
    "analysis/next_generation.py",
    "analysis/reproduction.py",
    "inference/density/*.py",
    "inference/optimising/least_squares.py",
    "inference/pooling/*.py",
    "inference/sampling/*.py",
    "inference/diagnostics.py",
    "inference/fit.py",
    "inference/parallel.py",
    "inference/posterior_file.py",
    "inference/reproduction_numbers.py",
    "inference/single_region.py",
    "inference/steps.py",
    "inference/streams.py",
    "pipeline/fit.py",
    "tables/population.py",
)
ALL_CODE = ("**/*.py", "model/**/*.yaml", "report/**/*.html", "report/**/*.css", "report/**/*.js")
FINGERPRINT = re.compile("[0-9a-f]{16}")
# Code that sampling uses keeps its words for users in these calls and under these names.
MESSAGE_CALLS = ("progress", "notes.append", "Fault", "InputError")
MESSAGE_NAMES = ("about", "cause", "fix", "label", "message", "note", "reason")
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
def all_code() -> str:
    """Give the version, with a fingerprint of every file of the package."""
    content = b"".join(path.read_bytes() for path in _files(ALL_CODE))
    return f"{tbfit.__version__}+{digest(content)[:16]}"


@cache
def sampling_code() -> str:
    """Give a fingerprint of what the sampling code does. Comments and messages do not count.

    Parsing the code takes as long as a small fit, so the answer is kept in the cache's folder.
    """
    sources = [path.read_bytes() for path in _files(SAMPLING_CODE)]
    key = digest(b"".join([*sources, Path(__file__).read_bytes(), sys.version.encode()]))
    kept = cache_folder() / f"{key[:24]}.fingerprint"
    with suppress(OSError, ValueError):
        fingerprint = kept.read_text("ascii")
        if FINGERPRINT.fullmatch(fingerprint):
            return fingerprint
    fingerprint = digest([_logic_of(source) for source in sources])[:16]
    with suppress(OSError):  # a full or read-only disk costs only time
        write_text(kept, fingerprint)
    return fingerprint


def _files(patterns: Iterable[str]) -> list[Path]:
    return sorted(path for pattern in patterns for path in PACKAGE.glob(pattern))


def _logic_of(source: bytes) -> str:
    return ast.dump(_WithoutWords().visit(ast.parse(source)))


class _WithoutWords(ast.NodeTransformer):
    """Takes the docstrings and the messages out of a module's syntax tree."""

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        is_docstring = isinstance(node.value, ast.Constant)
        return None if is_docstring else self.generic_visit(node)

    def visit_Raise(self, node: ast.Raise) -> ast.AST:
        return ast.Raise(exc=None, cause=None)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if isinstance(node.func, ast.Name | ast.Attribute) and _name_of(node.func) in MESSAGE_CALLS:
            return node.func
        return self.generic_visit(node)

    def visit_keyword(self, node: ast.keyword) -> ast.AST | None:
        return (
            None if node.arg in MESSAGE_NAMES and _is_text(node.value) else self.generic_visit(node)
        )

    def visit_Assign(self, node: ast.Assign) -> ast.AST | None:
        is_message = _name_of(node.targets[0]) in MESSAGE_NAMES and _is_text(node.value)
        return None if is_message else self.generic_visit(node)


def _name_of(node: ast.expr) -> str:
    """Give a name such as `notes.append`, or nothing if the expression is no plain name."""
    if isinstance(node, ast.Attribute):
        return f"{_name_of(node.value)}.{node.attr}"
    return node.id if isinstance(node, ast.Name) else ""


def _is_text(node: ast.expr) -> bool:
    """Say whether any text is written out in an expression."""
    constants = (part.value for part in ast.walk(node) if isinstance(part, ast.Constant))
    return any(isinstance(value, str) for value in constants)


@cache
def versions() -> dict[str, str]:
    """Give the versions of tbfit, of Python and of the libraries that shape the results."""
    libraries = {name: version(name) for name in LIBRARIES}
    return {"tbfit": all_code(), "python": platform.python_version(), **libraries}
