"""The result of a deterministic solve."""

from typing import Any, ClassVar

import equinox as eqx
from jaxtyping import Array, Bool, Float, Int

from .._tabular import Display
from ..solvers.ode._stepping import Status
from ._labelled import States, Variables

_SEE = "diagnose_limit shows the quasi-steady states, and solve works at any small eps"
_REASONS = {
    Status.INVALID: "a parameter or an output time is out of range",
    Status.STEP_LIMIT: "the step limit was reached; raise max_steps or loosen rtol and atol",
    Status.BREAKDOWN: "the state is no longer finite, or the step size has shrunk to nothing, as "
    "happens where a rate by age or a law is negative or not a number",
    Status.TRAPPED: "the limit does not exist, as a stage with f + g = 0 fills without end",
    Status.UNSETTLED: f"the limit does not apply, as the growing follicles do not settle; {_SEE}",
    Status.FOLD: f"the limit cannot go on, as the quasi-steady state it follows vanishes; {_SEE}",
    Status.UNSTABLE: f"the limit does not apply, as its quasi-steady state is unstable; {_SEE}",
}


class SolveError(RuntimeError):
    """A solve or a fit failed numerically. The message says at what time, and what to try."""


def explain(status: Any, reached: Any) -> str:
    """Why a solve failed, as a sentence."""
    return f"The solve stopped at t = {float(reached):.6g}: {_REASONS[Status(int(status))]}."


class Solution(States, eqx.Module):
    """A model's state at the times asked for, in the model's own units.

    Flows are in the pool's units per unit time, so that the derivative of `quiescent + eps *
    growing.sum(-1)` is `source - atresia.sum(-1) - exit`.

    `to_pandas()` has the columns `time`, `stage`, `value` and `atresia`, and for a `Continuum` also
    `maturity`. `to_xarray()` has all the states and flows.

    Attributes:
        ts: The times, in the order given.
        quiescent: The pool: `eps` times its count.
        growing: Follicles in each stage or cell, with axes time and stage.
        ok: False where the solve failed; states and flows are then NaN.
        activation: Flow from the pool into the first stage.
        atresia: Flow lost from the pool (column 0) and from each stage.
        exit: Flow out of the last stage, which is ovulation.
        steps: How many steps the solver tried.
        rejected: How many of those it took back.
        edges: Maturities that bound the cells; None for `Compartments`.
        stages: Names of the stages; empty for a `Continuum`.
    """

    ts: Float[Array, " times"]
    quiescent: Float[Array, " times"]
    growing: Float[Array, "times d"]
    ok: Bool[Array, ""]
    activation: Float[Array, " times"]
    atresia: Float[Array, "times d+1"]
    exit: Float[Array, " times"]
    steps: Int[Array, ""]
    rejected: Int[Array, ""]
    edges: Float[Array, " d+1"] | None
    stages: tuple[str, ...] = eqx.field(static=True)

    _columns: ClassVar[dict[str, tuple[str, str]]] = {
        "value": ("quiescent", "growing"),
        "atresia": ("quiescent_atresia", "atresia"),
    }

    @property
    def density(self) -> Float[Array, "times d"]:
        """Follicles per unit of maturity in each cell of a `Continuum`."""
        return per_maturity(self.growing, self.edges)

    def _variables(self) -> Variables:
        by_stage = ("time", self._stage_axis())
        return {
            "quiescent": (("time",), self.quiescent),
            "growing": (by_stage, self.growing),
            "activation": (("time",), self.activation),
            "quiescent_atresia": (("time",), self.atresia[:, 0]),
            "atresia": (by_stage, self.atresia[:, 1:]),
            "exit": (("time",), self.exit),
        }

    def _summary(self) -> Display:
        return self._by_time("Solution", (self.quiescent, self.growing))


def per_maturity(growing: Any, edges: Any) -> Any:
    """Follicles in each cell, divided by its width. Under `vmap` the edges have batch axes too."""
    if edges is None:
        raise AttributeError("compartments have no density; use `growing`")
    widths = edges[..., 1:] - edges[..., :-1]
    return growing / widths[..., *[None] * (growing.ndim - edges.ndim), :]
