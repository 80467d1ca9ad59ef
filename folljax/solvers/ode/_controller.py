"""Control of the step for diffrax's solvers, where a user's rate by age may have pulses."""

from typing import Any

import diffrax
import jax.numpy as jnp
from jax import lax

from ._ageing import Ageing


class PulseController(diffrax.PIDController):
    """Ends each step within one piece of the field's `Course`.

    Its state adds the length that was wanted for the step, and whether the step crosses a switch.
    """

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, dt0: Any, args: Any, *rest: Any) -> Any:  # pyright: ignore[reportIncompatibleMethodOverride]
        end, state = super().init(terms, t0, t1, y0, dt0, args, *rest)
        return _within_piece(args, t0, end - t0, state)

    def adapt_step_size(
        self,
        t0: Any,
        t1: Any,
        y0: Any,
        y1_candidate: Any,
        args: Any,
        y_error: Any,
        error_order: Any,
        controller_state: Any,
    ) -> Any:
        state, wanted, crosses = controller_state
        y_error = jnp.where(
            crosses & (abs(y_error) < args.crossing_error(t0, t1, y0)), 0.0, y_error
        )
        keep, start, end, jumped, state, result = super().adapt_step_size(
            t0, t1, y0, y1_candidate, args, y_error, error_order, state
        )
        # A step that was cut short says little about how long the next may be.
        was_cut = keep & (t1 - t0 < 0.99 * wanted)
        length = jnp.where(was_cut, jnp.maximum(end - start, wanted), end - start)
        end, state = _within_piece(args, start, length, state)
        return keep, start, end, jumped, state, result


def _within_piece(field: Ageing, start: Any, length: Any, state: Any) -> tuple[Any, Any]:
    course, length = field.course, lax.stop_gradient(length)
    assert course is not None
    piece = course.piece(jnp.asarray(start, float), jnp.minimum(start + length, 1.0))
    return course.following(piece.end), (state, length, piece.crosses)
