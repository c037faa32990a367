import itertools
import re
import shlex
from pathlib import Path

import pytest
import typer
from ruamel.yaml import YAML

from tbfit.cli import app
from tbfit.cli.read import read_options
from tbfit.errors import InputError
from tbfit.tables.options import ReadOptions
from tbfit.tables.read import read_counts, read_regions

REPOSITORY = Path(__file__).parents[2]


def advice_in(message):
    """Each piece of advice that holds no placeholder: its flags, and its keys for the config."""
    found = re.findall(r"give (--.*?) \(in the config, (.*?)\)\.(?= [A-Z]|$)", message)
    return [
        (flags, keys) for flags, keys in found if not re.search("YEAR|NAME|HEADER|MONTH", flags)
    ]


class Desk:
    """Saves tables and reads them. Rows of a table are separated by new lines or by " // "."""

    def __init__(self, folder):
        self.folder, self.numbers = folder, itertools.count()

    def save(self, content, name=None):
        if isinstance(content, Path):
            return content
        path = self.folder / (name or f"table{next(self.numbers)}.csv")
        text = isinstance(content, str)
        path.write_bytes((content.replace(" // ", "\n") + "\n").encode() if text else content)
        return path

    def workbook(self, sheets, ending="xlsx"):
        path = self.folder / f"book{next(self.numbers)}.{ending}"
        if ending == "xls":
            import xlwt

            book = xlwt.Workbook()
            for name, rows in sheets.items():
                sheet = book.add_sheet(name)
                for r, row in enumerate(rows):
                    for c, cell in enumerate(row):
                        sheet.write(r, c, cell)
            book.save(path)
        else:
            import pandas as pd

            with pd.ExcelWriter(path) as book:
                for name, rows in sheets.items():
                    table = pd.DataFrame([dict(enumerate(row)) for row in rows], dtype=object)
                    table.to_excel(book, sheet_name=name, header=False, index=False)
        return path

    def counts(self, *tables, **options):
        return read_counts([self.save(table) for table in tables], ReadOptions(**options))

    def regions(self, *tables, only=None, **options):
        return read_regions([self.save(table) for table in tables], ReadOptions(**options), only)

    def values(self, *tables, **options):
        return self.by_measure(self.counts(*tables, **options))

    def cases(self, *tables, **options):
        found = self.regions(*tables, **options)
        return {name: self.by_measure(counts)["cases"] for name, counts in found.items()}

    def spans(self, *tables, **options):
        table = self.counts(*tables, **options).table
        return [f"{start} {end}" for start, end in zip(table.start, table.end, strict=True)]

    def notes(self, *tables, **options):
        return "\n".join(self.counts(*tables, **options).notes)

    def refusal(self, *tables, **options):
        with pytest.raises(InputError) as caught:
            self.counts(*tables, **options)
        for flags, keys in advice_in(str(caught.value)):
            self.follow(flags, keys, tables, options)
        return str(caught.value)

    def follow(self, flags, keys, tables, options):
        """Both forms of the advice mean the same, and with it the table is read."""
        advised = YAML().load(re.sub(r" and (?=\w+: )", "\n", keys))
        command = typer.main.get_command(app).commands["read"]
        typed = command.make_context("read", ["file", *shlex.split(flags)]).params
        del typed["files"]
        assert read_options(**typed) == ReadOptions(**advised)
        for name, value in advised.items():
            options = options | {
                name: options.get(name, {}) | value if isinstance(value, dict) else value
            }
        assert all(map(self.by_measure, self.regions(*tables, **options).values()))

    @staticmethod
    def by_measure(counts):
        if isinstance(counts, InputError):
            raise counts
        return {name: list(rows.value) for name, rows in counts.table.groupby("measure")}


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


@pytest.fixture
def data():
    return REPOSITORY / "data"


@pytest.fixture
def shared():
    folder = REPOSITORY.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real files are not beside this checkout")
    return folder
