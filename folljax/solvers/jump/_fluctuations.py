"""Equations for the mean and the covariance of the jump process, in counts.

The state has three parts, each driven only by itself and those before it:

    dm/dt = F(m)                          a first guess at the mean
    dC/dt = J C + C J' + D                the covariance
    dM/dt = F(m) + J (M - m) + H : X / 2  the mean with its first correction

J and H are the derivatives of F, and D is the covariance of the jumps per unit time. For the
linear-noise approximation, F is the ODE's field and X = C. That expands the rate 1 / (1 + K S)
about the mean of S, which is poor if S is a few follicles. The Poisson closure takes for F the
exact average of the field over independent Poisson counts of means m, and expands only in the
departure from that law, X = C - diag(m).
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from ...models._chain import Chain, Scalar, Vector, upstream
from ..ode._ageing import with_age
from ..ode._integrate import Options, Path, integrate
from ..ode._linear import Solve
from ..ode._rescaled import first_step
from ..ode._rosenbrock import ChainField, Rosenbrock
from ..pulses._course import supplied
from ._gillespie import in_counts

Matrix = Float[Array, "n n"]

_NODES = 48


def pack(guess: Vector, covariance: Matrix, mean: Vector) -> Vector:
    """The three parts as one vector, which holds one triangle of the covariance."""
    return jnp.concatenate([guess, covariance[np.tril_indices(len(guess))], mean])


def unpack(state: Vector, n: int) -> tuple[Vector, Matrix, Vector]:
    return state[:n], state[n:-n][_places(n)], state[-n:]


def advance_moments(
    chain: Chain,
    state: Vector,
    span: Scalar,
    fractions: Float[Array, " times"],
    options: Options,
    *,
    poisson: bool,
) -> Path:
    """Packed moments after ascending `fractions` of the time `span`.

    In and out, the covariance is given less diag(m). A removal simply scales that.
    """
    n = len(chain.f)
    chain = in_counts(chain)
    # The covariance only corrects the mean, and much of it is near 0, where rounding shows.
    size = lax.stop_gradient(10 * jnp.sqrt(1 + state[:n]))
    units = pack(jnp.ones(n), jnp.outer(size, size), jnp.ones(n))
    average = None
    if poisson:
        follicles = jnp.sum(state[:n])
        if chain.source is not None:
            follicles += supplied(chain, span)
        # Rates by age are multiplied in at each age.
        at_unit_rates = dataclasses.replace(chain, f=jnp.ones(n))
        average = _PoissonAverage.of(at_unit_rates if chain.by_age else chain, follicles)
    field = with_age(_MomentField(chain, span, units, average), chain, span)

    def diagonal(state: Vector) -> Vector:
        return pack(jnp.zeros(n), jnp.diag(state[:n]), jnp.zeros(n))

    first = first_step(ChainField(chain, span * jnp.ones(n)), state[:n])
    start = (state + diagonal(state)) / units
    path = integrate(field, start, fractions, first, Rosenbrock(), options)
    return path._replace(ys=path.ys * units - jax.vmap(diagonal)(path.ys))


def _felt(chain: Chain, by_pool: str, by_stages: str) -> Matrix:
    """Row i holds the weights of the sum that link i feels."""
    pool, stages = (
        chain.weights.get(name, jnp.zeros(len(chain.f))) for name in (by_pool, by_stages)
    )
    return jnp.where(chain.is_pool[:, None], pool, stages)


class _PoissonAverage(eqx.Module):
    """The mean of f / (1 + K S) as felt by a follicle of each link, for Poisson counts.

    As 1 / c is the integral of exp(-c s) over s > 0, the mean is an integral of the counts'
    generating function. Only the first links, those that may feel the feedback, have rows.
    """

    weights: Float[Array, "rows nodes"]
    exponents: Float[Array, "rows nodes n"]

    @classmethod
    def of(cls, chain: Chain, follicles: Scalar) -> "_PoissonAverage":
        rows = len(chain.f) if "w1" in chain.weights else 1
        gains = (chain.K1[:, None] * _felt(chain, "a", "w1"))[:rows]
        # A double-exponential rule that spans every decay rate that so many follicles can cause.
        fastest = lax.stop_gradient(1 + jnp.max(gains) * (1 + follicles))
        v = jnp.linspace(-3.0, jnp.log(30 * fastest), _NODES)
        s = jnp.exp(v - jnp.exp(-v)) / fastest
        rule = s * (1 + jnp.exp(-v)) * jnp.exp(-s)
        # A follicle adds its own weight to the sum that it feels.
        own = jnp.exp(-jnp.diagonal(gains)[:, None] * s)
        weights = chain.f[:rows, None] * own * rule / jnp.sum(rule)
        return cls(weights, -jnp.expm1(-s[:, None] * gains[:, None]))

    def expand(self, m: Vector, spread: Matrix) -> tuple[Array, Array, Array]:
        """The rates, their gradients by `m`, and their Hessians contracted with `spread`."""
        u = self.exponents
        terms = self.weights * jnp.exp(-u @ m)
        curvature = jnp.sum(terms * jnp.sum((u @ spread) * u, axis=-1), axis=-1)
        return jnp.sum(terms, axis=-1), -jnp.einsum("rq,rqn->rn", terms, u), curvature


def _in_each_lane(function: Callable[..., Any], y: Vector) -> Callable[..., Any]:
    """`function` over the axes of lanes, in which `y`, its other arguments and its results end."""
    for _ in y.shape[1:]:
        function = jax.vmap(function, -1, -1)
    return function


class _MomentField(eqx.Module):
    chain: Chain
    span: Scalar
    units: Vector
    average: _PoissonAverage | None

    def __call__(self, y: Vector) -> Vector:
        return _in_each_lane(lambda field, y: field.expand(y)[0], y)(self, y)

    def after(self, elapsed: Scalar) -> "_MomentField":
        chain, average = self.chain.after(elapsed), self.average
        if average is not None:
            weights = chain.f[: len(average.weights), None] * average.weights
            average = _PoissonAverage(weights, average.exponents)
        return _MomentField(chain, self.span, self.units, average)

    def resolvent(self, y: Vector, h: Scalar) -> Solve:
        """Solve (I - h J) x = b by substitution, as J is block lower triangular."""
        n = len(self.chain.f)
        inverses = _in_each_lane(_MomentField._inverses, y)(self, y, h)
        linear = jax.linearize(self, y)[1]

        def solve(b: Vector) -> Vector:
            def block(inverse: Array, b: Vector) -> Vector:
                return jnp.einsum("ij...,j...->i...", inverse, b)

            # The first pass gets the covariance right, and the second the mean. As a loop, they
            # share one copy of the derivative, which dominates the time to compile.
            def substitute(x: Vector, first: Array) -> tuple[Vector, None]:
                known = b + h * linear(x)
                middle = jnp.where(first, block(inverses[1], known[n:-n]), x[n:-n])
                last = jnp.where(first, 0.0, block(inverses[0], known[-n:]))
                return jnp.concatenate([x[:n], middle, last]), None

            x = jnp.concatenate([block(inverses[0], b[:n]), jnp.zeros_like(b[n:])])
            return lax.scan(substitute, x, jnp.array([True, False]))[0]

        return solve

    def _inverses(self, y: Vector, h: Scalar) -> tuple[Array, Array]:
        n = len(self.chain.f)
        jacobian, units = h * self.span * self.expand(y)[1], self.units[n:-n]
        basis = _places(n)[..., None] == np.arange(len(units))
        product = jnp.einsum("ik,kjq->ijq", jacobian, 1.0 * basis)
        lyapunov = (product + product.swapaxes(0, 1))[np.tril_indices(n)]
        lyapunov = lyapunov * units / units[:, None]
        return _inverse(jnp.eye(n) - jacobian), _inverse(jnp.eye(len(units)) - lyapunov)

    @jax.jit
    def expand(self, y: Vector) -> tuple[Vector, Matrix]:
        """The derivative of the state, and the Jacobian of F."""
        m, covariance, mean = unpack(y * self.units, len(self.chain.f))
        spread = covariance if self.average is None else covariance - jnp.diag(m)
        flows, slopes, bends = [], [], []
        for rate, gradient, curvature in self._rates(m, spread):
            flows.append(rate * m)
            slopes.append(jnp.diag(rate) + m[:, None] * gradient)
            bends.append(jnp.sum(spread * gradient, axis=1) + m * curvature / 2)

        def net(onward: Array, atresia: Array) -> Array:
            return upstream(onward) - onward - atresia

        drift, jacobian = net(*flows), net(*slopes)
        jumps = np.eye(len(m), k=-1) - np.eye(len(m))
        noise = (jumps * flows[0]) @ jumps.T + jnp.diag(flows[1])
        if self.chain.source is not None:
            arrivals = jnp.where(self.chain.is_pool, self.chain.source, 0.0)
            drift, noise = drift + arrivals, noise + jnp.diag(arrivals)
        product = jacobian @ covariance
        corrected = drift + jacobian @ (mean - m) + net(*bends)
        return self.span * pack(
            drift, product + product.T + noise, corrected
        ) / self.units, jacobian

    def _rates(self, m: Vector, spread: Matrix) -> list[tuple[Array, ...]]:
        """For passing on and for atresia, what `_PoissonAverage.expand` gives."""
        chain, sums = self.chain, self.chain.sums(m)
        if self.average is not None:
            sums = {name: total + chain.weights[name] for name, total in sums.items()}

        # Each rate feels one sum, so a shift of them all gives every derivative at once.
        def rates(shift: Array) -> Array:
            return jnp.stack(chain.rates({name: total + shift for name, total in sums.items()}))

        def slope(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
            return lambda shift: jax.jvp(function, (shift,), (jnp.ones(()),))[1]

        zero = jnp.zeros(())
        felt = (_felt(chain, "a", "w1"), _felt(chain, "b", "w2"))
        orders = zip(rates(zero), slope(rates)(zero), slope(slope(rates))(zero), felt, strict=True)
        onward, atresia = (
            (rate, first[:, None] * w, second * jnp.sum((w @ spread) * w, axis=1))
            for rate, first, second, w in orders
        )
        if self.average is not None:
            averaged = zip(self.average.expand(m, spread), onward, strict=True)
            onward = tuple(jnp.concatenate([new, old[len(new) :]]) for new, old in averaged)
        return [onward, atresia]


def _places(n: int) -> np.ndarray:
    """Where each entry of a symmetric matrix is in its packed triangle."""
    row, column = np.sort(np.indices((n, n)), axis=0)[::-1]
    return row * (row + 1) // 2 + column


@jax.custom_jvp
def _inverse(matrix: Array) -> Array:
    """By Gauss-Jordan elimination; LAPACK's threads made this 20 times slower on a busy machine.

    Without pivoting, rows may differ in size by 1 / eps. A shorter step mends a bad pivot.
    """
    place = jnp.arange(len(matrix))

    def eliminate(k: Array, matrix: Array) -> Array:
        here, row, column = place == k, matrix[k], matrix[:, k]
        row, column = lax.optimization_barrier((jnp.where(here, 1.0, row) / row[k], column))
        rest = jnp.where(here, 0.0, matrix) - column[:, None] * row
        return jnp.where(here[:, None], row, rest)

    return lax.fori_loop(0, len(matrix), eliminate, matrix)


@_inverse.defjvp
def _inverse_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    inverse = _inverse(*primals)
    return inverse, -inverse @ tangents[0] @ inverse
