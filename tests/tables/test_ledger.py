"""Every number in a table is read, or a note accounts for it."""

import numpy as np
import pytest

from tbfit.errors import InputError
from tbfit.tables.opening.grid import letter

BESIDE = [
    "Deaths",
    "Population",
    "Male",
    "Rate per 100,000",
    "Tested",
    "Notes",
    "Total",
    "Beds",
    "",
]


def random_table(rng):
    """A table in which no two numbers are equal, and the names that a note may give each."""
    numbers = iter(rng.permutation(np.arange(3000, 9000)).tolist())
    beside = list(rng.choice(BESIDE, rng.integers(4), replace=False))
    years = [str(year) for year in range(2015, 2015 + rng.integers(2, 5))]
    zones, extra = (
        ["Kuyu", "Dera"][: rng.integers(1, 3)],
        list(rng.choice(["Total", "Average"], rng.integers(2))),
    )
    if rng.random() < 0.5:
        header, labels = ["Zone", *beside, *years], [[zone] for zone in zones]
    else:
        header = ["Zone", "Year", *rng.permutation(["Cases", *beside])]
        labels = [[zone, year] for zone in zones for year in years + extra]
    rows = [*[["TB report"], []][: rng.integers(3)], header]
    rows += [own + [next(numbers) for _ in header[len(own) :]] for own in labels]
    rows += [[], ["Source: clinics", next(numbers)]] * rng.integers(2)
    names = {
        cell: [f"row {r + 1}", f"cell {letter(c)}{r + 1}", f"column {letter(c)}", f'"{header[c]}"']
        for r, row in enumerate(rows)
        for c, cell in enumerate(row)
        if isinstance(cell, int)
    }
    return " // ".join(";".join(map(str, row)) for row in rows), names


@pytest.mark.parametrize("seed", range(4))
def test_no_number_is_dropped_in_silence(desk, seed):
    rng, read = np.random.default_rng(seed), 0
    for _ in range(50):
        table, names = random_table(rng)
        try:
            found = list(desk.regions(table).values())
        except InputError:
            continue
        if not any(isinstance(counts, InputError) for counts in found):
            read += 1
            values = {value for counts in found for value in counts.table.value}
            notes = " ".join(note for counts in found for note in counts.notes)
            lost = [
                n
                for n, own in names.items()
                if n not in values and not any(x in notes for x in own)
            ]
            assert not lost, table
    assert read >= 35
