"""The shipped forms of a rate by age."""

import abc
import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from .._checks import as_floats, ascending, is_traced
from .._modules import ANY, POSITIVE, Range
from ..functions import log_spline, spline_basis
from ._by_age import OfAge, either_side

Symbol = Callable[[Any], str]

# Multiples of a time scale. Steps between them resolve an exponential even where its height is 0,
# and only the derivative by that height shows it.
_DECAY = np.array([0.5, 1, 1.5, 2, 2.75, 3.5, 4.5, 5.5, 7, 9, 11.5, 15, 20, 28])


class Form(OfAge):
    """A form that study files and SBML can hold. Files name it by its class, in lower case."""

    @abc.abstractmethod
    def formula(self, age: str, symbol: Symbol) -> str:
        """The rate in SBML's notation, where `symbol` names each of the form's numbers."""

    def _landmarks(self, symbol: Symbol) -> list[str]:
        """In SBML's notation, the ages at which a simulator must restart so as to miss no pulse."""
        return []


class Wave(Form):
    """A rate that jumps at `start` and then decays, as the pool's loss does after birth.

    It is base + height * exp(-rate * (age - start)) from `start` on, and `base` before.

    Args:
        height: What the wave adds at its start; 0 or more.
        rate: How fast it decays, per unit of age; 0 or more.
        base: The rate without the wave; 0 or more.
        start: The age at which it starts, which is birth by default. It cannot be fitted.

    Raises:
        ValueError: If a number is out of range.

    Examples:
        >>> round(float(fj.by_age.Wave(height=0.2, rate=0.1, base=0.01)(10.0)), 4)
        0.0836
    """

    height: Float[Array, ""]
    rate: Float[Array, ""]
    base: Float[Array, ""]
    start: float = eqx.field(static=True)

    ranges: ClassVar[dict[str, Range]] = dict.fromkeys(("height", "rate", "base"), POSITIVE)
    may_be_zero: ClassVar[tuple[str, ...]] = ("height", "rate", "base")

    def __init__(
        self, height: ArrayLike, rate: ArrayLike, *, base: ArrayLike = 0.0, start: float = 0.0
    ) -> None:
        if is_traced(start) or np.ndim(start):
            raise ValueError(f"Wave.start must be one fixed age, got {start!r}")
        (self.start,) = ascending("Wave.start", [start])
        self._set_numbers(height=height, rate=rate, base=base)

    def __call__(self, age: ArrayLike) -> Float[Array, "..."]:
        since = jnp.asarray(age, float) - self.start
        wave = self.height * jnp.exp(-self.rate * jnp.where(since < 0, 0.0, since))
        return self.base + jnp.where(since < 0, 0.0, wave)

    def breaks(self) -> Float[Array, " breaks"]:
        return jnp.append(either_side([self.start]), self.start + _DECAY / (self.rate + 1e-100))

    def formula(self, age: str, symbol: Symbol) -> str:
        wave = f"{symbol(self.height)} * exp(-{symbol(self.rate)} * ({age} - {self.start}))"
        return f"{symbol(self.base)} + piecewise(0, {age} < {self.start}, {wave})"

    def _landmarks(self, symbol: Symbol) -> list[str]:
        return [str(self.start)]


class Step(Form):
    """A rate that goes smoothly from one value to another along a logistic curve, as at puberty.

    Args:
        before: The rate long before; 0 or more.
        after: The rate long after; 0 or more.
        midpoint: The age at which it is half way.
        width: It goes from 12% to 88% of the way over four times this; above 0.

    Raises:
        ValueError: If a number is out of range.

    Examples:
        >>> round(float(fj.by_age.Step(0.01, 0.03, midpoint=35, width=3)(35.0)), 4)
        0.02
    """

    before: Float[Array, ""]
    after: Float[Array, ""]
    midpoint: Float[Array, ""]
    width: Float[Array, ""]

    ranges: ClassVar[dict[str, Range]] = {
        **dict.fromkeys(("before", "after", "width"), POSITIVE),
        "midpoint": ANY,
    }
    may_be_zero: ClassVar[tuple[str, ...]] = ("before", "after")

    def __init__(
        self, before: ArrayLike, after: ArrayLike, *, midpoint: ArrayLike, width: ArrayLike
    ) -> None:
        self._set_numbers(before=before, after=after, midpoint=midpoint, width=width)

    def __call__(self, age: ArrayLike) -> Float[Array, "..."]:
        widths = (jnp.asarray(age, float) - self.midpoint) / self.width
        return self.before * jax.nn.sigmoid(-widths) + self.after * jax.nn.sigmoid(widths)

    def breaks(self) -> Float[Array, " breaks"]:
        return self.midpoint + self.width * np.concatenate([-_DECAY, [0], _DECAY])

    def formula(self, age: str, symbol: Symbol) -> str:
        share = f"(1 + tanh(({age} - {symbol(self.midpoint)}) / (2 * {symbol(self.width)}))) / 2"
        return f"{symbol(self.before)} + ({symbol(self.after)} - {symbol(self.before)}) * {share}"


class Bump(Form):
    """A rate with the shape of a normal density, as the `source` that forms the pool.

    Args:
        total: Its integral over all ages, which for `source` is the follicles formed; 0 or more.
        peak: The age at which it is highest. It may be before birth.
        width: Its standard deviation, above 0.

    Raises:
        ValueError: If a number is out of range.

    Examples:
        >>> formation = fj.by_age.Bump(total=5000, peak=-4, width=1)
        >>> model = fj.Compartments(x0=0, t0=-12, source=formation, f0=0, f=0, g=1)
        >>> round(float(fj.solve(model, [5]).quiescent[0]))
        5000
    """

    total: Float[Array, ""]
    peak: Float[Array, ""]
    width: Float[Array, ""]

    ranges: ClassVar[dict[str, Range]] = {"total": POSITIVE, "peak": ANY, "width": POSITIVE}
    may_be_zero: ClassVar[tuple[str, ...]] = ("total",)

    def __init__(self, total: ArrayLike, *, peak: ArrayLike, width: ArrayLike) -> None:
        self._set_numbers(total=total, peak=peak, width=width)

    def __call__(self, age: ArrayLike) -> Float[Array, "..."]:
        widths = (jnp.asarray(age, float) - self.peak) / self.width
        return self.total / (math.sqrt(2 * math.pi) * self.width) * jnp.exp(-(widths**2) / 2)

    def breaks(self) -> Float[Array, " breaks"]:
        return self.peak + self.width * np.linspace(-7, 7, 29)

    def formula(self, age: str, symbol: Symbol) -> str:
        width = symbol(self.width)
        widths = f"(({age} - {symbol(self.peak)}) / {width})"
        return f"{symbol(self.total)} / (sqrt(2 * pi) * {width}) * exp(-{widths} * {widths} / 2)"

    def _landmarks(self, symbol: Symbol) -> list[str]:
        return [f"{symbol(self.peak)} - {widths} * {symbol(self.width)}" for widths in range(7)]


class Spline(Form):
    """A smooth positive rate through `values`: its logarithm is a natural cubic spline.

    Before the first age and after the last, it keeps its value there.

    Args:
        values: Two or more rates above 0. As `g0` of a model they are `g0.values.1` and so on.
        ages: Their ages, ascending.

    Raises:
        ValueError: If a value is not above 0, or the ages do not ascend, one for each value.

    Examples:
        >>> round(float(fj.by_age.Spline([0.04, 0.01], ages=[0, 100])(50.0)), 4)
        0.02
    """

    values: Float[Array, " ages"]
    ages: tuple[float, ...] = eqx.field(static=True)

    ranges: ClassVar[dict[str, Range]] = {"values": POSITIVE}

    def __init__(self, values: ArrayLike | Sequence[ArrayLike], *, ages: Sequence[float]) -> None:
        self.values = as_floats("Spline.values", values)
        if self.values.ndim != 1 or len(self.values) < 2:
            raise ValueError(f"Spline.values must be two or more numbers, got {values!r}")
        self.ages = ascending("Spline.ages", ages)
        if len(self.ages) != len(self.values):
            raise ValueError(f"Spline has {len(self.values)} values but {len(self.ages)} ages")
        self.check("Spline")

    def __call__(self, age: ArrayLike) -> Float[Array, "..."]:
        age, first, last = jnp.asarray(age, float), self.ages[0], self.ages[-1]
        held = jnp.where(age < first, first, jnp.where(age > last, last, age))
        return log_spline(self.ages, self.values, held)

    def breaks(self) -> Float[Array, " breaks"]:
        quarters = np.arange(4 * len(self.ages) - 3) / 4
        return jnp.asarray(np.interp(quarters, np.arange(len(self.ages)), self.ages))

    def formula(self, age: str, symbol: Symbol) -> str:
        logs, basis = [f"ln({symbol(value)})" for value in self.values], spline_basis(self.ages)
        cases = [f"{logs[0]}, {age} < {self.ages[0]}"]
        for piece, (start, end) in enumerate(zip(self.ages, self.ages[1:], strict=False)):
            cubic = "0"
            for row in basis[:, piece].tolist():
                term = " + ".join(
                    f"{weight} * {log}" for weight, log in zip(row, logs, strict=True)
                )
                cubic = f"({cubic}) * ({age} - {start}) + {term}"
            cases.append(f"{cubic}, {age} < {end}")
        return f"exp(piecewise({', '.join(cases)}, {logs[-1]}))"

    def _landmarks(self, symbol: Symbol) -> list[str]:
        return [str(age) for age in self.breaks().tolist()]
