"""Synthetic counts from a model."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..data._counts import Counts
from ..models._checks import check_range, scalar, whole_number
from ..models._model import Model
from ..models._structure import readout, stage_names
from ..simulate._arguments import is_limit, output_times, solver_options
from ..simulate._solution import SolveError
from ..simulate._solve import solve, solve_limit
from .noise import noise_named
from .predict._grid import checked_stages
from .problem._parameters import model_target
from .problem._simulator import Simulator


def synthetic_counts(
    model: Model,
    ages: ArrayLike,
    *,
    stages: str | Sequence[str] | None = None,
    animals: int = 1,
    noise: str = "poisson",
    spread: float | Sequence[float] | Mapping[str, float] | None = None,
    method: Literal["rescaled", "limit"] = "rescaled",
    sampling: float = 1.0,
    group: str = "",
    seed: int = 0,
    varies: Mapping[str, float] | None = None,
) -> Counts:
    """Counts that scatter round a model's solution, as `fit` assumes they do.

    Args:
        model: The truth.
        ages: The ages at which animals are counted.
        stages: What is counted, named as in `Counts`. By default the pool and each stage, or for a
            `Continuum` the pool and all growing follicles.
        animals: How many animals are counted at each age.
        noise: As in `fit`.
        spread: The noise's `sigma` or `size`. Poisson noise has none, and mixed noise takes
            `{"animal_sd": 0.3, "size": 50}` or those two numbers.
        method: Whether the truth comes from `solve` or from `solve_limit`.
        sampling: The fraction of follicles that is counted.
        group: A group label for all rows. Join groups with `+`.
        seed: The same seed gives the same counts.
        varies: Parameters that are lognormal between animals, each with the standard deviation of
            its logarithm, as in `{"f0": 0.2}`. The model holds their medians.

    Returns:
        A count for each age, animal and stage. Their `source` is "synthetic".

    Raises:
        ValueError: If a stage is unknown, or the spread does not suit the noise.
        SolveError: If the model cannot be solved.

    Examples:
        >>> model = fj.Compartments(x0=1000, f0=0.01, f=0, g=0.1)
        >>> counts = fj.synthetic_counts(model, [50, 100], animals=3, noise="lognormal", spread=0.2)
        >>> len(counts), counts.stages, counts.source
        (12, ('primordial', '1'), 'synthetic')
    """
    law = noise_named(noise)
    names = list(law.spreads)
    given = [spread.get(x) for x in names] if isinstance(spread, Mapping) else spread
    spreads = [] if given is None else np.atleast_1d(np.array(given, object)).tolist()
    if (
        len(spreads) != len(names)
        or (isinstance(spread, Mapping) and {*spread} != {*names})
        or any(
            float(scalar("spread", x)) == 0 != law.limits.get(n)
            for n, x in zip(names, spreads, strict=True)
        )
    ):
        wanted = (
            f"needs a spread above 0, its {' and '.join(names)}" if names else "takes no spread"
        )
        raise ValueError(f"{noise} noise {wanted}; got spread={spread}")
    check_range("sampling", sampling, "fraction")
    times = np.asarray(output_times(model, ages))
    default = ["primordial", *(stage_names(model) or ["growing"])]
    labels = checked_stages(model, default if stages is None else stages)
    readouts = np.array([readout(model, label) for label in labels])

    # The program of a fit serves here too. If it fails, the plain verb goes on or says why.
    limit, (sorted_ages, index) = is_limit(method), np.unique(times, return_inverse=True)
    if not isinstance(varies, Mapping | None):
        raise ValueError(f"varies must map names to SDs, as in {{'f0': 0.2}}, got {varies!r}")
    simulator = Simulator.of(model, (), method, solver_options(1e-6, 1e-8, None, 1))
    follicles = simulator.run(simulator.vector[None], sorted_ages)[0][0, index]
    if not np.isfinite(follicles).all():
        solution = (solve_limit if limit else solve)(model, times)
        follicles = np.column_stack([solution.quiescent / model.eps, solution.growing])
    means = np.repeat(follicles @ readouts.T, whole_number("animals", animals), axis=0)
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    if varies:
        means = (
            _of_individuals(model, simulator, np.repeat(times, animals), varies, rng) @ readouts.T
        )
    mean = sampling * np.maximum(means, 0).ravel()
    animal = np.repeat(np.arange(1, len(means) + 1), len(labels))
    count = law.draw(rng, animal, mean, *(np.full(mean.shape, float(x)) for x in spreads))
    if (count < 0).any():
        raise ValueError(
            f"normal noise with spread={spread} gave a negative count where the mean is "
            f"{mean[np.argmin(count)]:.3g}; use a smaller spread, or another noise"
        )
    return Counts(
        age=np.repeat(times, animals * len(labels)),
        count=count,
        stage=labels * len(means),
        group=group,
        animal=animal,
        source="synthetic",
    )


def _of_individuals(
    model: Model,
    simulator: Simulator,
    ages: np.ndarray,
    varies: Mapping[str, float],
    rng: np.random.Generator,
) -> np.ndarray:
    """The follicles of one new individual at each age."""
    vectors = np.tile(simulator.vector, (len(ages), 1))
    for address, sd in varies.items():
        check_range(f"the SD of {address}", number := scalar(f"the SD of {address}", sd), "sd")
        if not model_target(model, address, 1.0).log:
            raise ValueError(f"{address} cannot vary between animals, as it cannot be lognormal")
        factors = rng.lognormal(0.0, float(number), (len(ages), 1))
        vectors[:, simulator.slots(model, address)] *= factors
    follicles = simulator.run(vectors, ages[:, None])[0][:, 0]
    if not np.isfinite(follicles).all():
        raise SolveError("Some of the animals could not be solved; give smaller SDs in varies.")
    return follicles
