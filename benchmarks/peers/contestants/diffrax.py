"""Diffrax under jit and vmap."""

from collections.abc import Callable
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.peers.tasks import Solves, Speed
from benchmarks.peers.tuning import STEPS, TOLERANCES, loosest, seconds_for

BATCHES = (32, 128, 512)


def across_segment(
    term: diffrax.ODETerm, state: Any, steps: Any, args: Any = None, **options: Any
) -> Any:
    """The state after equal steps of Tsit5 from time 0 to 1."""
    options = {"adjoint": diffrax.ForwardMode(), "max_steps": None, "throw": False} | options
    solution = diffrax.diffeqsolve(term, diffrax.Tsit5(), 0, 1, 1 / steps, state, args, **options)
    return jax.tree.map(lambda saved: saved[0], solution.ys)


def solves(task: Solves) -> list[Speed]:
    slopes, years = task.slopes.function(jnp), len(task.reference)
    # A tuple as the state leaves the batch as each array's only axis, which is the faster layout.
    term = diffrax.ODETerm(lambda t, x, p: slopes(x, p, None, None))

    def adaptive(tolerance: float, initial: jax.Array, p: jax.Array) -> jax.Array:
        solution = diffrax.diffeqsolve(
            term,
            diffrax.Tsit5(),
            t0=0,
            t1=years,
            dt0=0.1,
            y0=tuple(initial),
            args=tuple(p),
            saveat=diffrax.SaveAt(ts=np.arange(years + 1.0), fn=lambda t, x, p: x[-1]),
            stepsize_controller=diffrax.PIDController(rtol=tolerance, atol=tolerance),
            adjoint=diffrax.ForwardMode(),
            max_steps=None,
            throw=False,
        )
        return jnp.diff(solution.ys)

    def fixed(steps: int, initial: jax.Array, p: jax.Array) -> jax.Array:
        def year(state: tuple, _: None) -> tuple[tuple, jax.Array]:
            state = across_segment(term, state, steps, tuple(p))
            return state, state[-1]

        return jnp.diff(jax.lax.scan(year, tuple(initial), length=years)[1], prepend=0)

    return [
        *_speeds(task, adaptive, TOLERANCES, "Tsit5, tolerance {:.1e}"),
        *_speeds(task, fixed, STEPS, "Tsit5, {} steps a year"),
    ]


def _speeds(task: Solves, cases: Callable, settings: Any, label: str) -> list[Speed]:
    solve, count = jax.jit(jax.vmap(cases, (None, 1, 1), 1)), task.initial.shape[1]
    setting, error = loosest(
        settings, lambda trial: solve(float(trial), task.initial, task.parameters), task.reference
    )

    def speed(batch: int) -> Speed:
        given = (jnp.hsplit(array, count // batch) for array in (task.initial, task.parameters))
        parts = [(float(setting), *part) for part in zip(*given, strict=True)]
        seconds = seconds_for(lambda: [solve(*part).block_until_ready() for part in parts])
        return Speed(f"{label.format(setting)}, vmap over {batch}", count / seconds, error)

    return [speed(batch) for batch in BATCHES]
