"""What a function does over an interval, read from its trace.

Values at any number of ages can miss a pulse. So the trace is run on the interval itself.
"""

import functools
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend.core import Literal
from jaxtyping import Array

from .._sharding import varying_together
from ._intervals import RULES, Range, Survey, Value, Watch, as_range, at_ends

_CALLS = ("jit", "closed_call", "custom_jvp_call", "custom_vjp_call", "remat2", "checkpoint")
# A function with an operation that has no rule is followed in at least this many steps.
_BLIND_STEPS = 4096


def survey(function: Callable[[Array], Any], low: Array, high: Array, warn: bool = True) -> Survey:
    """The survey of `function`, whose argument is a share of the time that is solved for."""
    reader = _Reader(high - low, warn)
    reader.run(jax.make_jaxpr(lambda share: function(share))(low), [Range(low, high)])
    return reader.survey


class _Reader(Watch):
    """Runs a trace on ranges. Whatever does not depend on them is computed as usual."""

    def __init__(self, width: Array, warn: bool) -> None:
        super().__init__()
        self._width, self._warn = width, warn

    def run(self, closed: Any, operands: Sequence[Value]) -> list[Value]:
        jaxpr = getattr(closed, "jaxpr", closed)
        given = [*getattr(closed, "consts", ()), *operands]
        values = dict(zip([*jaxpr.constvars, *jaxpr.invars], given, strict=True))

        def read(atom: Any) -> Value:
            dtype = atom.aval.dtype
            return jnp.asarray(atom.val, dtype) if isinstance(atom, Literal) else values[atom]

        for equation in jaxpr.eqns:
            results = self._apply(equation, [read(atom) for atom in equation.invars])
            results = results if equation.primitive.multiple_results else [results]
            values.update(zip(equation.outvars, results, strict=True))
        return [read(atom) for atom in jaxpr.outvars]

    def _apply(self, equation: Any, operands: list[Value]) -> Any:
        primitive, params = equation.primitive, equation.params
        operation = functools.partial(primitive.bind, **primitive.get_bind_params(params))
        if not any(isinstance(operand, Range) for operand in operands):
            return operation(*operands)
        if primitive.name in RULES:
            return RULES[primitive.name](self, operation, *operands)
        if primitive.name in _CALLS:
            return self.run(params.get("jaxpr") or params["call_jaxpr"], operands)
        if primitive.name == "cond":
            return self._cond(params["branches"], *operands)
        if primitive.name == "scan" and (counts := _scan_counts(params)):
            return self._scan(params, *counts, operands)
        if hasattr(params.get("_prim"), "expand") and hasattr(primitive, "to_lojax"):
            # Newer versions of JAX keep some functions whole in a trace, such as searchsorted.
            expand = jax.make_jaxpr(lambda *xs: primitive.to_lojax(*xs, **params))
            return self.run(expand(*(as_range(x).low for x in operands)), operands)
        if self._warn:
            warnings.warn(
                f"A rate by age uses JAX's `{primitive.name}`, in which folljax cannot look for "
                f"pulses. One shorter than 1/{_BLIND_STEPS} of the time that is solved for can go "
                "unseen, so give the ends of any as ByAge(function, breaks=[...]).",
                stacklevel=2,
            )
        self.move(2 * _BLIND_STEPS * self._width)
        return at_ends(self, operation, *operands)

    def _cond(self, branches: Sequence[Any], index: Any, *operands: Value) -> list[Value]:
        results = [_floats_as_ranges(self.run(branch, operands)) for branch in branches]
        return jax.tree.map(lambda *cases: lax.select_n(index, *cases), *results)

    def _scan(
        self, params: dict[str, Any], fixed: int, carried: int, operands: list[Value]
    ) -> list[Value]:
        def body(carry: Any, rows: list[Value]) -> tuple[Any, list[Value]]:
            self.survey, state = carry
            results = self.run(params["jaxpr"], [*operands[:fixed], *state, *rows])
            results = _floats_as_ranges(results)
            return (self.survey, results[:carried]), results[carried:]

        start = (self.survey, _floats_as_ranges(operands[fixed : fixed + carried]))
        start, _ = varying_together((start, operands))
        (self.survey, state), stacked = lax.scan(
            body, start, operands[fixed + carried :], params["length"], params["reverse"]
        )
        return [*state, *stacked]


def _scan_counts(params: dict[str, Any]) -> tuple[int, int] | None:
    """How many operands of a scan are fixed, and how many carried; None if JAX does not say."""
    if "num_carry" in params:
        return params["num_consts"], params["num_carry"]
    if not hasattr(params.get("ft_in"), "unpack"):
        return None
    fixed, carried, _ = params["ft_in"].unpack()
    return len(fixed), len(carried)


def _floats_as_ranges(values: Sequence[Value]) -> list[Value]:
    """One structure for results that vary in some branches or turns of a loop, and not in all."""
    ranges = map(as_range, values)
    return [x if jnp.issubdtype(x.low.dtype, jnp.floating) else x.low for x in ranges]
