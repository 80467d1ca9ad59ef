"""The paper's measures of the gap between two solutions, and between two laws."""

from typing import Any

import numpy as np
from jaxtyping import ArrayLike, Float

from ..simulate._sample import Paths


def error_e1(result: Any, reference: Any) -> Float[np.ndarray, "*batch times"]:
    """The paper's E1 at each time: absolute differences, summed over the pool and the stages.

    Each argument is a result of `solve`, `solve_limit`, `sample`, `sample_limit`, `moments` or
    `exact_law`, at the same times. Paths are replaced by their mean, whose noise adds to E1.
    """
    if not np.array_equal(result.ts, reference.ts):
        raise ValueError("result and reference must be reported at the same times, in one order")
    first, second = _states(result), _states(reference)
    if first.shape[-1] != second.shape[-1]:
        raise ValueError(
            f"result has {first.shape[-1] - 1} stages but reference has {second.shape[-1] - 1}"
        )
    return np.abs(first - second).sum(axis=-1)


def error_e2(result: Any, reference: Any, *, as_printed: bool = False) -> Any:
    """The paper's E2: the integral of E1 from the first time to the last, by the trapezoid rule.

    With `as_printed` it is the paper's sum, in which each of equally spaced times has a full step.
    """
    errors, ts = error_e1(result, reference), np.asarray(result.ts)
    if ts.ndim != 1 or len(np.unique(ts)) < 2:
        raise ValueError(f"E2 needs results at two or more times along one axis, got ts = {ts}")
    order = np.argsort(ts)
    if not as_printed:
        return np.trapezoid(errors[..., order], ts[order])
    steps = np.diff(ts[order])
    if not np.allclose(steps, steps.mean(), rtol=1e-6, atol=0):
        raise ValueError("as_printed needs equally spaced times; leave it out for any others")
    return steps.mean() * errors.sum(axis=-1)


def largest_difference(p: ArrayLike, q: ArrayLike) -> Any:
    """What the paper calls d_TV: the largest difference between two laws' probabilities.

    The last axes hold the probabilities of 0, 1, 2, ..., as `probabilities` gives them. The
    paper's E(t) is the sum of this over the stages.
    """
    return np.abs(_difference(p, q)).max(axis=-1)


def total_variation(p: ArrayLike, q: ArrayLike) -> Any:
    """The usual total variation: half the l1 distance between two laws, along the last axis.

    Whatever probability lies past the end of that axis counts as one more outcome.
    """
    difference = _difference(p, q)
    return (np.abs(difference).sum(axis=-1) + np.abs(difference.sum(axis=-1))) / 2


def _states(result: Any) -> np.ndarray:
    pool, growing = np.asarray(result.quiescent), np.asarray(result.growing)
    states = np.concatenate([pool[..., None], growing], axis=-1)
    return states.mean(axis=-3) if isinstance(result, Paths) else states


def _difference(p: ArrayLike, q: ArrayLike) -> np.ndarray:
    first, second = np.atleast_1d(np.asarray(p, float)), np.atleast_1d(np.asarray(q, float))
    for name, law in (("p", first), ("q", second)):
        if not (np.all(law >= 0) and np.all(law.sum(axis=-1) <= 1 + 1e-6)):
            raise ValueError(f"{name} must hold probabilities: 0 or more, with a sum of at most 1")
    if first.shape[-1] != second.shape[-1]:
        raise ValueError(
            f"p and q must cover the same counts, got {first.shape[-1]} and {second.shape[-1]}"
        )
    return first - second
