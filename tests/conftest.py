import subprocess
import sys
from pathlib import Path

import pytest

from tbfit.cli import main
from tbfit.pipeline.scaffold import scaffold

BIN = Path(sys.executable).parent


@pytest.fixture
def tbfit(monkeypatch, capsys):
    """Run a command: its exit status, output and messages."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["tbfit", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def snakemake():
    """Run the real workflow in a folder. Its output and messages come back as one text."""

    def run(folder, *arguments, cores=4, status=0, **options):
        command = [BIN / "snakemake", "--cores", str(cores), *arguments]
        both = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        done = subprocess.run(command, cwd=folder, **both, **options)
        assert done.returncode == status, done.stdout
        return done.stdout

    return run


@pytest.fixture(scope="session")
def default_run(tmp_path_factory, snakemake):
    """A new project, in an awkward path, in which the default workflow has run. Read only."""
    folder = tmp_path_factory.mktemp("default") / "the bureau's zone ሰሜን ሸዋ"
    scaffold(folder)
    (folder / "terminal.txt").write_text(snakemake(folder))
    return folder
