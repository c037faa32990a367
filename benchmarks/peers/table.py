"""The results as Markdown."""

from collections.abc import Sequence
from dataclasses import dataclass

from benchmarks.common import as_table

RESULTS = ("Measure", "Peer", "tbfit", "Peer's rate", "Ratio", "Target", "Result")
SET_UPS = ("Measure", "Contestant", "Set-up and checks")
NOTES = """\
Times are processor time on one core, without import and compilation. Each solver has the loosest
setting at which every count of every parameter set is within 1e-5 of a tight reference, and a peer
is judged by its fastest set-up. A solve is 25 years of cases, with constant parameters drawn from
the prior. Effective draws are ArviZ's bulk ESS, the least over all unknowns. tbfit's time includes
least squares, warm-up and diagnostics. The peers get its least-squares optimum and curvature free,
and sample for a fixed time; one that stops short of tbfit's ESS pays that share of its warm-up.
In the pooled race the tolerance is 3e-4, and NUTS gets the mean and covariance of tbfit's draws.
"""


@dataclass(frozen=True)
class Entry:
    name: str
    rate: float
    details: str


@dataclass(frozen=True)
class Row:
    measure: str
    ours: Entry
    peer: Entry
    target: int


def markdown(rows: Sequence[Row]) -> str:
    results = []
    for row in rows:
        ratio = row.ours.rate / row.peer.rate
        figures = map(_figure, (row.ours.rate, row.peer.rate, ratio, row.target))
        verdict = "met" if ratio >= row.target else "missed"
        results.append((row.measure, row.peer.name, *figures, verdict))
    entries = dict.fromkeys((row.measure, entry) for row in rows for entry in (row.ours, row.peer))
    setups = [(measure, entry.name, entry.details) for measure, entry in entries]
    return "\n\n".join([as_table(RESULTS, results), as_table(SET_UPS, setups), NOTES])


def _figure(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.{int(value < 100 and value % 1 > 0)}f}"
