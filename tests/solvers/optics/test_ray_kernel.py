"""The vectorising compiler gives what JAX itself gives."""

import importlib
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from heliant.core.tree import static
from heliant.solvers.optics.ray_kernel import Deposit, RayKernel, fallback_reason, tally


class Mapped(RayKernel):
    """Applies a function to each row of a table."""

    table: np.ndarray
    function: object = static()

    def shapes(self):
        return {"values": (len(self.table), 1)}

    def start(self, number):
        return number

    def step(self, number):
        value = jnp.float32(self.function(*self.table[number]))
        return number, number < 0, {"values": Deposit(number >= 0, (number,), (value,))}


def collatz(a, b):
    """The length of a Collatz sequence: a loop and a branch that differ between lanes."""

    def step(state):
        n, count = state
        return lax.cond(n & 1 == 0, lambda: n >> 1, lambda: 3 * n + 1), count + 1

    return lax.while_loop(lambda s: s[0] > 1, step, (jnp.abs(20 * a).astype(jnp.int32), 0))[1]


SQUARES = np.arange(100, dtype=np.float32) ** 2

FUNCTIONS = {
    "arithmetic": lambda a, b: (a - b) * a / (1 + b**2) + -(a**3) + (9 + a) ** -2,
    "roots": lambda a, b: jnp.sqrt(jnp.abs(a)) + lax.rsqrt(jnp.abs(b)) + jnp.hypot(a, b),
    "choices": lambda a, b: jnp.where((a > b) | ~(a <= 1), jnp.clip(a, -1, 2), jnp.sign(b)),
    "rounding": lambda a, b: jnp.floor(a) + 10 * jnp.round(b) + 100 * jnp.ceil(a) + (a > 0),
    "exp": lambda a, b: jnp.exp(8 * a) / jnp.exp(7 * a),
    "log": lambda a, b: jnp.log(a**8),
    "angles": lambda a, b: jnp.sin(3 * a) + jnp.cos(b) + jnp.arctan2(a, b),
    "bits": lambda a, b: lax.bitcast_convert_type(a, jnp.uint32) * np.uint32(0x846CA68B) >> 20 ^ 5,
    "arrays": lambda a, b: (jnp.concatenate([jnp.stack([a, b]), jnp.ones(2)])[1:] * a)[0],
    "constant table": lambda a, b: jnp.asarray(SQUARES)[jnp.abs(40 * a).astype(jnp.int32)],
    "switch": lambda a, b: lax.switch(a.astype(jnp.int32), [lambda: a, lambda: a * b, lambda: -b]),
    "loop": collatz,
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_has_the_values_that_xla_gives(name):
    table = np.random.default_rng(0).uniform(-4, 4, (1003, 2)).astype(np.float32)
    with jax.enable_x64(False):
        expected = jax.vmap(FUNCTIONS[name])(*table.T)
    kernel = Mapped(table, FUNCTIONS[name])
    assert fallback_reason(kernel) is None
    ours = tally(kernel, 0, len(table))["values"][:, 0]
    np.testing.assert_allclose(ours, expected, rtol=2e-6, atol=4e-6)


class Countdown(RayKernel):
    """Ray n lives for n % 64 + 1 steps, and deposits at each."""

    scale: float

    def shapes(self):
        return {"visits": (64, 2)}

    def start(self, number):
        return number & 63, self.scale**2

    def step(self, state):
        left, amount = state
        deposit = Deposit(left != 7, (left,), (jnp.ones_like(amount), amount))
        return (left - 1, amount), left > 0, {"visits": deposit}


def visits(first, last):
    """The number of deposits that `Countdown` should make in each bin."""
    counts = (np.arange(first, last)[:, None] % 64 >= np.arange(64)).sum(axis=0)
    return np.where(np.arange(64) == 7, 0, counts)


@pytest.mark.parametrize(("first", "last", "cores"), [(0, 0, 1), (3, 8, 2), (5, 30_001, 3)])
@pytest.mark.parametrize("backend", ["kernel", "xla"])
def test_every_ray_takes_each_of_its_steps_once(monkeypatch, first, last, cores, backend):
    module = importlib.import_module("heliant.solvers.optics.ray_kernel.tally")
    monkeypatch.setattr(module, "cores", lambda: cores)
    monkeypatch.setattr(module, "_MAX_RAYS_PER_SPAN", 4001)
    sums = tally(Countdown(3.0, backend=backend), first, last)["visits"]
    np.testing.assert_array_equal(sums, visits(first, last)[:, None] * [1, 9])


@pytest.mark.parametrize("backend", ["kernel", "xla"])
def test_jit_passes_through(backend):
    def total(scale):
        return tally(Countdown(scale, backend=backend), 0, 100)["visits"][:, 1].sum()

    assert jax.jit(total)(3.0) == 9 * visits(0, 100).sum()


def test_what_cannot_be_compiled_is_named_and_run_by_plain_jax():
    kernel = Mapped(np.ones((1, 2)), lambda a, b: lax.erf(a))
    assert "lacks erf" in fallback_reason(kernel)
    assert tally(kernel, 0, 1)["values"] == pytest.approx(math.erf(1))
