"""Vector fields that change with time, because a chain's rates depend on age."""

import dataclasses
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ...models._chain import Chain, Scalar, Vector
from ..pulses._course import Course, staggered


class Ageing(eqx.Module):
    """A field that changes over the time from 0 to 1.

    Attributes:
        field: Has a `chain`, and a method `after` from the elapsed age to the field at that age.
        span: The age that elapses by time 1.
        stops: Times that no step may pass over, in any order.
    """

    field: Any
    span: Scalar
    stops: Float[Array, "stops *batch"]

    @property
    def course(self) -> Course | None:
        """The rates that have to be searched for pulses, if any."""
        return Course.of(self.field.chain, self.span)

    def crossing_error(self, t0: Scalar, t1: Scalar, y: Vector) -> Scalar:
        """The error to allow a step across a jump, which cannot be made much shorter.

        It is that of moving the jump by ten such steps. A larger one shows an unstable step.
        """
        field, times, y = lax.stop_gradient((self, jnp.stack([t0, t1]), y))
        before, after = lax.map(lambda t: at_time(field, t)(y), times)
        return 10 * (times[1] - times[0]) * jnp.max(jnp.abs(after - before), axis=0)


def with_age(field: Any, chain: Chain, span: Scalar) -> Any:
    """`field` as solvers take it. It is left as it is if `chain` does not depend on age."""
    if not chain.by_age:
        return field
    return Ageing(dataclasses.replace(field, chain=staggered(chain, span)), span, chain.stops(span))


def course_of(field: Any) -> Course | None:
    return field.course if isinstance(field, Ageing) else None


def at_time(field: Any, t: Any) -> Any:
    """Any field as a function of the state alone."""
    return field.field.after(t * field.span) if isinstance(field, Ageing) else field
