"""Figures of the draws: R0 over its prior, what the data taught, traces and pairs."""

from collections.abc import Iterator
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from tbfit.inference.summary import ReproductionNumber
from tbfit.report import style, wording
from tbfit.report.charts.chart import HEAD, Chart, shortened
from tbfit.report.charts.key import key
from tbfit.report.view import FitView

POINTS = 120  # along each density and each ensemble's trace
MOST_TRACES, MOST_PAIRED = 14, 10  # more would not be readable on a page
IQR_OF_NORMAL = 1.34  # the interquartile range of a normal distribution, in standard deviations
PRIOR_REACH = 3.3  # standard deviations to each side of a prior's median, which hold 99.9% of it
# Each pair of parameters has a two-dimensional histogram.
BINS = 18  # along each side
HISTOGRAM_SPAN = 6.4  # standard deviations along each side
SHADING_POWER = 0.7  # below 1, so that bins with few draws can still be seen
LEAST_CORRELATION = 0.3  # to write weaker ones would only clutter the grid


def density(draws: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Estimate a density on an even grid, with a Gaussian kernel and Silverman's bandwidth."""
    draws = draws[np.isfinite(draws)]
    if not len(draws):
        return np.zeros(len(grid))
    step = grid[1] - grid[0]
    interquartile_range = np.ptp(np.quantile(draws, [0.25, 0.75]))
    scale = min(draws.std(), interquartile_range / IQR_OF_NORMAL)
    bandwidth = 1.06 * scale * len(draws) ** -0.2
    bandwidth_in_steps = max(bandwidth / step, 0.5)
    kernel_radius = min(int(4 * bandwidth_in_steps) + 1, len(grid))
    offsets = np.arange(-kernel_radius, kernel_radius + 1)
    kernel = np.exp(-0.5 * (offsets / bandwidth_in_steps) ** 2)
    # The bins go on beyond both ends of the grid, so that the curve does not sag there.
    edges = grid[0] + step * (np.arange(-kernel_radius, len(grid) + kernel_radius + 1) - 0.5)
    counts, _ = np.histogram(draws, edges)
    histogram = counts / (len(draws) * step)
    return np.convolve(histogram, kernel / kernel.sum(), "valid")


def reproduction(fit: FitView) -> Iterator[Chart]:
    r0 = fit.summary.r0
    words = (
        f"The assumptions and the notification rate alone put R0 at "
        f"{wording.estimate(r0.prior_given_rate)}. With all the data it is {wording.estimate(r0)}."
    )
    yield Chart(
        "r0",
        "R0, and what the data added",
        "The higher the blue curve, the more likely that value is. The grey shape is what the "
        "assumptions and the rate of cases alone would give.",
        f"The posterior of R0 over its prior, with a line at 1. {words}",
        partial(_r0, fit),
    )


def r0_range(r0: ReproductionNumber) -> tuple[float, float]:
    """Give an axis that shows the posterior and 1, and as much of the prior as is legible."""
    low = r0.low or 0
    high = r0.high or 1
    prior_high = wording.part(r0.prior_given_rate, "high") or 0
    wanted_right = max(1.3 * max(high, 1), min(prior_high, 2 * high))
    # With a wider margin, the posterior would shrink to a spike.
    widest_margin = 4 * (high - low) or 1
    left = max(0, min(low, 1) - widest_margin)
    right = min(wanted_right, max(high, 1) + widest_margin)
    return left, right


def _r0(fit: FitView) -> Figure:
    figure, axes = style.panel(height=3.4, left=0.12, right=0.2)
    r0 = fit.summary.r0
    grid = np.linspace(*r0_range(r0), 2 * POINTS)
    prior = density(fit.draws("r0", "prior_given_rate").ravel(), grid)
    posterior = density(fit.draws("r0").ravel(), grid)
    axes.fill_between(grid, prior, fc=style.PALE, ec=style.GREY, label="Prior, given the rate")
    axes.plot(grid, posterior, c=style.BLUE, label="Posterior")
    if r0.low is not None and r0.high is not None:
        inside = np.linspace(r0.low, r0.high, POINTS)
        heights = np.interp(inside, grid, posterior)
        axes.fill_between(inside, heights, color=style.BLUE, alpha=0.33, lw=0, label="95% interval")
    axes.axvline(1, c=style.INK, lw=1)
    axes.set(xlim=grid[[0, -1]], ylim=(0, None), yticks=[])
    axes.spines["left"].set_visible(False)
    axes.set_xlabel(f"R0 on {wording.day(r0.date)}: {wording.estimate(r0)}")
    style.plain_ticks(axes.xaxis)
    key(axes, "Probability density")
    return figure


def _fitted(fit: FitView) -> list[dict[str, Any]]:
    """Give the rows of the sampled parameters, without the many steps of random walks."""
    return [row for row in fit.rows("parameters") if row["role"] in ("parameter", "dispersion")]


def _spread_kept(row: dict[str, Any]) -> float:
    return row["spread_kept"] or 0


def _unconstrained(fit: FitView, group: str = "unconstrained_posterior") -> dict[str, np.ndarray]:
    """Give each unknown's (chain, draw), on the scale on which its prior is standard normal."""
    names = fit.draws("unknown", group)
    by_unknown = np.moveaxis(fit.draws("score", group), -1, 0)
    return dict(zip(names, by_unknown, strict=True))


def _strips(labels: list[str], notes: list[str], strip_height: float) -> tuple[Figure, Axes]:
    """Make a strip from y = row to row + 1 for each label. One Axes is far quicker than many."""
    labels = [shortened(label, 30) for label in labels]
    label_width = 0.2 + 0.07 * max(map(len, labels))
    height = HEAD + 0.5 + strip_height * len(labels)
    figure, axes = style.panel(style.WIDE, height, left=label_width, right=1.45, top=HEAD)
    axes.set(ylim=(len(labels), 0), yticks=[])
    axes.spines["left"].set_visible(False)
    look: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "size": 8.5}
    for row, (label, note) in enumerate(zip(labels, notes, strict=True)):
        axes.text(-0.015, row + 0.7, label, ha="right", **look)
        axes.text(1.015, row + 0.7, note, color=style.GREY, **look)
    return figure, axes


def learning(fit: FitView) -> Iterator[Chart]:
    rows = sorted(_fitted(fit), key=_spread_kept)
    if rows:
        kept = "; ".join(
            f"{row['parameter']} {wording.percent(row['spread_kept'])}" for row in rows
        )
        yield Chart(
            "prior_and_posterior",
            "What the data taught about each parameter",
            "Grey is the prior and blue the posterior, each parameter on the scale of its own "
            "prior. Where blue is narrow, the data spoke. Where it covers grey, the value is "
            "the assumption handed back.",
            f"Prior against posterior. The share of its prior spread that each keeps: {kept}.",
            partial(_learning, fit, rows),
            wide=True,
        )


def _learning(fit: FitView, rows: list[dict[str, Any]]) -> Figure:
    names = [row["parameter"] for row in rows]
    notes = [f"keeps {wording.percent(row['spread_kept'])} of spread" for row in rows]
    figure, axes = _strips(names, notes, strip_height=0.3)
    prior = _unconstrained(fit, "unconstrained_prior")
    posterior = _unconstrained(fit)
    tails = [np.quantile(posterior[name], [0.005, 0.995]) for name in names]
    reach = max(PRIOR_REACH, *np.abs(tails).max(axis=1))
    grid = np.linspace(-reach, reach, POINTS)
    translucent_blue = f"{style.BLUE}66"
    layers = [(prior, style.PALE, style.GREY), (posterior, translucent_blue, style.BLUE)]
    for draws, face, edge in layers:
        shapes = [_density_shape(draws[name], grid, row) for row, name in enumerate(names)]
        axes.add_collection(PolyCollection(shapes, fc=face, ec=edge, lw=0.5))
    axes.set_xlim(-reach, reach)
    axes.set_xlabel("Distance from the prior's middle, in its standard deviations")
    style.plain_ticks(axes.xaxis, most=7, whole=True)
    return figure


def _density_shape(draws: np.ndarray, grid: np.ndarray, row: int) -> np.ndarray:
    """Give the corners of a density that stands on the floor of a strip, and nearly fills it."""
    heights = density(draws.ravel(), grid)
    floor = row + 1
    y = floor - 0.85 * heights / max(heights.max(), 1e-12)
    return np.vstack([(grid[0], floor), np.column_stack([grid, y]), (grid[-1], floor)])


def sampling(fit: FitView) -> Iterator[Chart]:
    yield _traces_chart(fit)
    yield from _pairs_chart(fit)


def _traces_chart(fit: FitView) -> Chart:
    record = fit.summary.sampling
    diagnostics = record.diagnostics
    others = sorted(
        (name for name in diagnostics if name not in wording.NAMES),
        key=lambda name: -(diagnostics[name].rhat or np.inf),
    )
    names = [*wording.NAMES, *others][:MOST_TRACES]
    selection = ""
    if len(names) < len(diagnostics):
        shown = len(names) - len(wording.NAMES)
        selection = f" The {shown} of {len(others)} unknowns with the highest R-hat are shown."
    return Chart(
        "traces",
        "Traces of the sampling",
        f"Each colour is an independent ensemble of {record.walkers} walkers. From left to "
        "right, a sample of its draws in the order in which they were kept. The colours should "
        f"overlap in one level band.{selection}",
        f"Traces of {len(names)} quantities. "
        f"The highest R-hat is {wording.fixed(record.rhat_max, 3)}.",
        partial(_traces, fit, names),
        wide=True,
    )


def _pairs_chart(fit: FitView) -> Iterator[Chart]:
    candidates = []
    for pair in fit.rows("pairs"):
        candidates += [pair["parameter"], pair["other"]]
    best_informed_first = sorted(
        _fitted(fit), key=lambda row: (row["role"] == "dispersion", _spread_kept(row))
    )
    candidates += [row["parameter"] for row in best_informed_first]
    names = list(dict.fromkeys(candidates))
    selection = ""
    if len(names) > MOST_PAIRED:
        names = names[:MOST_PAIRED]
        selection = f" These are the {MOST_PAIRED} that are most closely tied or best informed."
    if len(names) > 1:
        yield Chart(
            "pairs",
            "Parameters in pairs",
            "Darker means more plausible, and the numbers are correlations. A slanted, narrow "
            f"cloud shows two parameters that the data know only together.{selection}",
            f"Joint posteriors of {wording.listed(names)}, two at a time.",
            partial(_pairs, fit, names),
            wide=True,
        )


def _traces(fit: FitView, names: list[str]) -> Figure:
    record = fit.summary.sampling
    unconstrained = _unconstrained(fit)
    labels = [wording.quantity(name) for name in names]
    notes = [f"R-hat {wording.fixed(record.diagnostics[name].rhat, 3)}" for name in names]
    figure, axes = _strips(labels, notes, strip_height=0.36)
    progress = np.linspace(0, 100, POINTS)
    lines: list[np.ndarray] = []
    colours: list[str] = []
    for row, name in enumerate(names):
        draws = fit.draws(name) if name in wording.NAMES else unconstrained[wording.quantity(name)]
        in_order = in_time_order(draws, record.walkers)
        evenly_spaced = np.linspace(0, in_order.shape[1] - 1, POINTS).astype(int)
        traces = _from_0_to_1(in_order[:, evenly_spaced])
        for trace in traces:
            y = row + 0.93 - 0.86 * trace  # which leaves a gap between the strips
            lines.append(np.column_stack([progress, y]))
        colours += style.PALETTE[: len(traces)]
    axes.add_collection(LineCollection(lines, colors=colours, lw=0.6, alpha=0.8))
    axes.set(xlim=(0, 100), xticks=[0, 50, 100], xlabel="Progress through the kept draws (%)")
    return figure


def _from_0_to_1(values: np.ndarray) -> np.ndarray:
    """Scale the values so that the lowest finite one is 0 and the highest is 1."""
    finite = values[np.isfinite(values)].astype(float)
    if not len(finite):
        return values
    return (values - finite.min()) / max(np.ptp(finite), 1e-9)


def in_time_order(draws: np.ndarray, walkers: int) -> np.ndarray:
    """Reorder (chain, draw), which is stored walker by walker, so that early draws come first."""
    chains = len(draws)
    by_walker = draws.reshape(chains, walkers, -1)
    return by_walker.swapaxes(1, 2).reshape(chains, -1)


def _pairs(fit: FitView, names: list[str]) -> Figure:
    """Draw a triangle of histograms as one image, in which each cell is one unit wide and high."""
    unconstrained = _unconstrained(fit)
    draws = np.array([unconstrained[name].ravel() for name in names], float)
    centred = draws - draws.mean(axis=1, keepdims=True)
    standardised = centred / (draws.std(axis=1, keepdims=True) + 1e-12)
    bins = np.floor((standardised / HISTOGRAM_SPAN + 0.5) * BINS).astype(int).clip(0, BINS - 1)

    cells = len(names) - 1  # along each side
    inches = min(1.5 * cells, 5.0)
    figure, axes = style.panel(
        style.WIDE, inches + HEAD + 1.1, left=1.9, right=5.3 - inches, top=HEAD, bottom=1.1
    )
    cell_pixels = BINS + 2  # a histogram has an empty border of one pixel
    image = np.full((cells * cell_pixels, cells * cell_pixels), np.nan)
    for across, up in combinations(range(len(names)), 2):
        column, row = across, up - 1
        top = row * cell_pixels + 1
        left = column * cell_pixels + 1
        image[top : top + BINS, left : left + BINS] = _shades(bins[across], bins[up])
        correlation = np.mean(standardised[across] * standardised[up])
        if abs(correlation) >= LEAST_CORRELATION:
            _write_correlation(axes, column, row, correlation)
    axes.imshow(image, "Blues", vmin=-0.04, extent=(0, cells, cells, 0), interpolation="none")
    axes.set_axis_off()

    labels = [shortened(name, 26) for name in names]
    slanted: dict[str, Any] = {"rotation": 35, "rotation_mode": "anchor", "va": "top"}
    for cell in range(cells):
        axes.text(-0.03, cell + 0.5, labels[cell + 1], size=8, ha="right", va="center")
        axes.text(cell + 0.5, cells, labels[cell], size=8, ha="right", **slanted)
    return figure


def _shades(x_bins: np.ndarray, y_bins: np.ndarray) -> np.ndarray:
    """Give the histogram of draws in these bins as shades from 0 to 1, with the top row first."""
    counts = np.bincount(y_bins * BINS + x_bins, minlength=BINS**2).reshape(BINS, BINS)
    return (np.flipud(counts) / counts.max()) ** SHADING_POWER


def _write_correlation(axes: Axes, column: int, row: int, correlation: float) -> None:
    """Write a correlation in the upper corner of its cell that the cloud of draws leaves free."""
    text = wording.fixed(correlation)
    if correlation > 0:
        axes.text(column + 0.08, row + 0.08, text, size=6.5, ha="left", va="top")
    else:
        axes.text(column + 0.93, row + 0.08, text, size=6.5, ha="right", va="top")
