"""Interval arithmetic on JAX's elementary operations.

A rule takes an operation and its operands, of which some are a `Range`. It gives the range of the
result, and tells a `Watch` whether the operation switches or how far it moves along its curve. The
result of a comparison or a rounding is one value, as an interval in which it switches is given up.
"""

import functools
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float


class Range(NamedTuple):
    """Bounds on each entry of an array."""

    low: Array
    high: Array


Value = Range | Array
Operation = Callable[..., Any]


class Survey(NamedTuple):
    """What a function does over an interval.

    Attributes:
        switches: Whether it may have a jump or a kink.
        pace: The furthest that any operation moves along its curve. No peak hides within 1 or 2.
        trigger: The quantity whose passing of a fixed level causes the first switch; else 0.
    """

    switches: Bool[Array, ""]
    pace: Float[Array, ""]
    trigger: Float[Array, ""]


class Watch:
    """Collects a `Survey` from the operations in turn."""

    def __init__(self) -> None:
        self.survey = Survey(jnp.zeros((), bool), jnp.zeros(()), jnp.zeros(()))

    def switch(self, switches: Array, trigger: Any = 0.0) -> None:
        if not switches.size:
            return
        place = jnp.arange(switches.size).reshape(switches.shape)
        first = place == jnp.min(jnp.where(switches, place, switches.size))
        before, pace, earlier = self.survey
        trigger = jnp.where(before, earlier, jnp.sum(jnp.where(first, trigger, 0.0)))
        self.survey = Survey(before | jnp.any(switches), pace, trigger.astype(pace.dtype))

    def move(self, pace: Array) -> None:
        most = jnp.max(jnp.where(pace > 0, pace, 0.0), initial=0.0)
        self.survey = self.survey._replace(pace=jnp.maximum(self.survey.pace, most))

    def hull(self, *values: Array) -> Range:
        """The range of `values`. It switches where the operation's domain ends among them."""
        undefined = [jnp.isnan(value) for value in values]
        some, all_ = (functools.reduce(f, undefined) for f in (jnp.logical_or, jnp.logical_and))
        self.survey = self.survey._replace(switches=self.survey.switches | jnp.any(some & ~all_))
        return Range(functools.reduce(jnp.minimum, values), functools.reduce(jnp.maximum, values))


def as_range(value: Value) -> Range:
    return value if isinstance(value, Range) else Range(value, value)


def at_ends(watch: Watch, operation: Operation, *operands: Value) -> Any:
    """Right for an operation that only rises, or only falls, with all of its operands."""
    lows, highs = zip(*map(as_range, operands), strict=True)
    low, high = operation(*lows), operation(*highs)

    def between(low: Array, high: Array) -> Value:
        if jnp.issubdtype(low.dtype, jnp.floating):
            return watch.hull(low, high)
        watch.switch(low != high, lows[0] if np.shape(lows[0]) == low.shape else 0.0)
        return low

    return list(map(between, low, high)) if isinstance(low, list | tuple) else between(low, high)


def _at_corners(watch: Watch, operation: Operation, a: Value, b: Value) -> Range:
    ends = [value if isinstance(value, Range) else [value] for value in (a, b)]
    return watch.hull(*(operation(x, y) for x in ends[0] for y in ends[1]))


def _nearest_zero(x: Range) -> Array:
    return jnp.clip(0, x.low, x.high)


def _turning_at_zero(watch: Watch, operation: Operation, x: Range) -> Range:
    return watch.hull(*map(operation, (*x, _nearest_zero(x))))


def _difference(a: Value, b: Value) -> Range:
    a, b = as_range(a), as_range(b)
    return Range(a.low - b.high, a.high - b.low)


def _product(watch: Watch, operation: Operation, a: Value, b: Value) -> Range:
    if isinstance(a, Range) and a is b:
        return _turning_at_zero(watch, lambda x: operation(x, x), a)
    return _at_corners(watch, operation, a, b)


def _matrix_product(watch: Watch, operation: Operation, a: Value, b: Value) -> Range:
    (x, dx), (y, dy) = (((r.low + r.high) / 2, (r.high - r.low) / 2) for r in map(as_range, (a, b)))
    centre, radius = operation(x, y), operation(abs(x) + dx, dy) + operation(dx, abs(y))
    return Range(centre - radius, centre + radius)


def _comparison(watch: Watch, operation: Operation, a: Value, b: Value) -> Array:
    a, b = as_range(a), as_range(b)
    result = operation(a.low, b.high)
    watch.switch(result != operation(a.high, b.low), a.low - b.high)
    return result


def _equality(join: Operation, watch: Watch, operation: Operation, a: Value, b: Value) -> Array:
    """Being equal for an instant has no effect on an integral."""
    return join(*map(operation, as_range(a), as_range(b)))


def _rounding(watch: Watch, operation: Operation, x: Range) -> Array:
    result = operation(x.low)
    watch.switch(result < operation(x.high), x.low)
    return result


def _remainder(watch: Watch, operation: Operation, a: Value, b: Value) -> Range:
    _rounding(watch, jnp.trunc, _at_corners(watch, jnp.divide, a, b))
    return _at_corners(watch, operation, a, b)


def _kink(watch: Watch, x: Range) -> None:
    watch.switch((x.low < 0) & (x.high > 0), x.low)


def _absolute(watch: Watch, operation: Operation, x: Range) -> Range:
    _kink(watch, x)
    return _turning_at_zero(watch, operation, x)


def _extreme(watch: Watch, operation: Operation, *operands: Value) -> Range:
    for a, b in itertools.pairwise(operands):
        _kink(watch, _difference(a, b))
    return at_ends(watch, operation, *operands)


def _grow(watch: Watch, exponent: Range) -> None:
    """A factor exp(exponent) counts from where it stops being negligible until it overflows."""
    low, high = (jnp.clip(x, -36, 710) for x in exponent)
    watch.move((high - low) / 3)


def _raise(watch: Watch, base: Value, power: Any) -> None:
    base = as_range(base)
    size = Range(abs(_nearest_zero(base)), jnp.maximum(abs(base.low), abs(base.high)))
    _grow(watch, _at_corners(Watch(), jnp.multiply, Range(*map(jnp.log, size)), power))


def _power(watch: Watch, operation: Operation, base: Value, power: Value) -> Range:
    _raise(watch, base, power)
    bases = (*base, _nearest_zero(base)) if isinstance(base, Range) else (base,)
    return watch.hull(*(operation(x, y) for x in bases for y in as_range(power)))


def _whole_power(watch: Watch, operation: Any, x: Range) -> Range:
    power = operation.keywords["y"]
    if not 0 <= power <= 4:
        _raise(watch, x, power)
    return _turning_at_zero(watch, operation, x)


def _quotient(watch: Watch, operation: Operation, a: Value, b: Value) -> Range:
    if isinstance(b, Range):
        _raise(watch, b, -1.0)
    return _at_corners(watch, operation, a, b)


def _root(power: float, shift: float, watch: Watch, operation: Operation, x: Range) -> Range:
    _raise(watch, Range(x.low + shift, x.high + shift), power)
    return at_ends(watch, operation, x)


def _exponential(watch: Watch, operation: Operation, x: Range) -> Range:
    _grow(watch, x)
    return at_ends(watch, operation, x)


def _curve(place: Operation, watch: Watch, operation: Operation, x: Range) -> Range:
    """`place` measures the way along the curve, and is level where the curve is."""
    watch.move(place(x.high) - place(x.low))
    return _turning_at_zero(watch, operation, x)


def _wave(peak: float, watch: Watch, operation: Operation, x: Range) -> Range:
    def passes(angle: float) -> Array:
        low, high = (jnp.floor((end - angle) / (2 * np.pi)) for end in x)
        return low < high

    watch.move((x.high - x.low) / 2)
    low, high = at_ends(watch, operation, x)
    return Range(jnp.where(passes(peak + np.pi), -1.0, low), jnp.where(passes(peak), 1.0, high))


def _tangent(watch: Watch, operation: Operation, x: Range) -> Range:
    return _quotient(
        watch, jnp.divide, _wave(np.pi / 2, watch, jnp.sin, x), _wave(0.0, watch, jnp.cos, x)
    )


_partial = functools.partial
_RULES_OF_NAMES: dict[str, Callable[..., Any]] = {
    "add add_any neg cumsum cummax cummin cumlogsumexp reduce_sum reduce_max reduce_min": at_ends,
    "broadcast_in_dim concatenate stack unstack split pad reshape squeeze rev transpose": at_ends,
    "select_n slice dynamic_slice dynamic_update_slice gather scatter scatter-add tile": at_ends,
    "convert_element_type copy stop_gradient is_finite sort optimization_barrier": at_ends,
    "pvary reshard sharding_constraint name reduce_precision asin acos acosh atanh": at_ends,
    "sub": lambda watch, operation, a, b: _difference(a, b),
    "mul": _product,
    "div": _quotient,
    "dot_general": _matrix_product,
    "lt le gt ge lt_to le_to": _comparison,
    "eq eq_to": _partial(_equality, jnp.logical_and),
    "ne": _partial(_equality, jnp.logical_or),
    "floor ceil round sign": _rounding,
    "rem": _remainder,
    "abs": _absolute,
    "max min clamp": _extreme,
    "square": _turning_at_zero,
    "integer_pow": _whole_power,
    "pow": _power,
    "sqrt cbrt": _partial(_root, 0.5, 0.0),
    "rsqrt log": _partial(_root, -1.0, 0.0),
    "log1p": _partial(_root, -1.0, 1.0),
    "exp exp2 expm1": _exponential,
    "logistic": _partial(_curve, lambda x: jnp.clip(x, -36, 36) / 3),
    "tanh": _partial(_curve, lambda x: jnp.clip(x, -18, 18) / 1.5),
    "erf erfc": _partial(_curve, lambda x: jnp.clip(x, -6, 6)),
    "sinh cosh": _partial(_curve, lambda x: jnp.clip(x, -710, 710) / 3),
    "atan asinh": _partial(_curve, jnp.arcsinh),
    "sin": _partial(_wave, np.pi / 2),
    "cos": _partial(_wave, 0.0),
    "tan": _tangent,
}
RULES = {name: rule for names, rule in _RULES_OF_NAMES.items() for name in names.split()}
