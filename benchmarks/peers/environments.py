"""Each peer's own Python environment, and running a contestant in it."""

import os
import pickle
import subprocess
import sys
import venv
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.common import BUILD, ROOT
from benchmarks.peers.tuning import Disagreement

REQUIREMENTS = Path(__file__).with_name("requirements")
SETTINGS = {
    "JAX_ENABLE_X64": "1",
    "JAX_PLATFORMS": "cpu",
    "JAX_CPU_ENABLE_ASYNC_DISPATCH": "0",
    "OPENBLAS_NUM_THREADS": "1",
}
# Each has its version of XLA compile a whole loop as one function, which is several times faster.
XLA_FLAGS = {
    "diffrax": "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=100000000 "
    "--xla_cpu_prefer_vector_width=512",
    "summer2": "--xla_cpu_use_thunk_runtime=false",
}


@dataclass(frozen=True)
class Peer:
    name: str
    entry: str  # module.function in `contestants`
    environment: str | None = None  # SciPy and emcee are tbfit's own dependencies

    def run(self, task: Any) -> Any:
        """In a process of its own, which inherits this one's core."""
        python = _python(self.environment) if self.environment else sys.executable
        settings = os.environ | SETTINGS | {"XLA_FLAGS": XLA_FLAGS.get(self.environment, "")}
        with TemporaryDirectory() as folder:
            letter = Path(folder, "letter")
            letter.write_bytes(pickle.dumps(task))
            command = [python, "-m", "benchmarks.peers.contestants", self.entry, letter]
            subprocess.run(command, cwd=ROOT, env=settings, check=True)
            answer = pickle.loads(letter.read_bytes())
        if isinstance(answer, Disagreement):
            raise answer
        return answer


@cache
def _python(name: str) -> Path:
    folder, wanted = BUILD / "peers" / name, REQUIREMENTS / f"{name}.txt"
    python, installed = folder / "bin" / "python", folder / "installed.txt"
    if not installed.exists() or installed.read_text() != wanted.read_text():
        print(f"Installing {name} in {folder.relative_to(ROOT)}", file=sys.stderr)
        venv.create(folder, clear=True, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", "-r", wanted], check=True)
        installed.write_text(wanted.read_text())
    return python
