"""NumPyro's NUTS on Diffrax."""

import time
from collections.abc import Callable
from functools import partial

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy import special
from numpyro.infer import NUTS

from benchmarks.peers.contestants.density import Density, Library
from benchmarks.peers.contestants.diffrax import across_segment
from benchmarks.peers.contestants.pooled import PooledDensity
from benchmarks.peers.tasks import Chains, Sampling, Target
from benchmarks.peers.tuning import STEPS, density_gap, loosest, seconds_for

JAX = Library(
    jnp, special, jax.lax.while_loop, jax.lax.scan, jax.lax.stop_gradient, jnp.linalg.solve
)
WARM_UP_DRAWS = 300
MOST_FORWARD = 20  # unknowns; forward mode costs a solve for each, so with more it cannot win


def sample(task: Sampling) -> Chains:
    """One chain: on one core, more would only repeat the warm-up."""
    counts = jax.jit(lambda steps: _density(task.target, steps).counts(task.points))
    steps, error = loosest(STEPS, counts, task.reference, task.tolerance)
    gap = density_gap(jax.jit(_density(task.target, steps))(task.points), task)
    potential, forward = _faster_mode(task, steps)

    # Least squares has given a dense metric. Warm-up only rescales it, which beats learning anew.
    kernel = NUTS(potential_fn=potential, forward_mode_differentiation=forward)
    begin = jax.jit(lambda key: kernel.init(key, WARM_UP_DRAWS, jnp.zeros(len(task.optimum))))
    state = begin(jax.random.PRNGKey(1))
    advance = jax.jit(lambda state: kernel.sample(state, (), {})).lower(state).compile()

    began = time.process_time()
    for _ in range(WARM_UP_DRAWS):
        state = advance(state)
    jax.block_until_ready(state)
    warm, draws, gradients = time.process_time(), [], 0
    while (now := time.process_time()) - warm < task.seconds:
        state = advance(state)
        draws.append(np.asarray(state.z))
        gradients += int(state.num_steps)
    unconstrained = task.optimum[:, None] + task.root @ np.transpose(draws)
    setup = (
        f"Tsit5, {steps} steps a period, {'forward' if forward else 'reverse'} mode, dense metric, "
        f"{WARM_UP_DRAWS} + {len(draws)} draws of {gradients / len(draws):.0f} gradients"
    )
    return Chains(setup, unconstrained[:, None], warm - began, now - warm, error, gap)


def _faster_mode(task: Sampling, steps: int) -> tuple[Callable, bool]:
    """The potential, in coordinates in which least squares saw a unit normal, and its mode."""

    def potential(density: Callable, point: jax.Array) -> jax.Array:
        return -density((task.optimum + task.root @ point)[:, None])[0]

    backward = {"adjoint": diffrax.RecursiveCheckpointAdjoint(steps), "max_steps": steps}
    potentials = {
        True: partial(potential, _density(task.target, steps)),
        False: partial(potential, _density(task.target, steps, **backward)),
    }

    def seconds(forward: bool) -> float:
        gradient = jax.jit((jax.jacfwd if forward else jax.grad)(potentials[forward]))
        origin = jnp.zeros(len(task.optimum))
        return seconds_for(lambda: gradient(origin).block_until_ready())

    forward = len(task.optimum) <= MOST_FORWARD and min(potentials, key=seconds)
    return potentials[forward], forward


def _density(target: Target, steps: int | jax.Array, **options: object) -> Density | PooledDensity:
    slopes = target.slopes.function(jnp)

    def solve(initial: jax.Array, p: list[jax.Array], q: jax.Array) -> jax.Array:
        term = diffrax.ODETerm(lambda u, x, given: given[1] * jnp.stack(slopes(x, p, given[0], u)))

        def segment(state: jax.Array, q_and_width: tuple) -> tuple[jax.Array, jax.Array]:
            state = across_segment(term, state, steps, q_and_width, **options)
            return state, state[target.compartments :]

        return jnp.diff(jax.lax.scan(segment, initial, (q, target.widths))[1], axis=0, prepend=0)

    density = Density(target, JAX, jax.vmap(solve, -1, -1))
    return PooledDensity(density) if target.pooling else density
