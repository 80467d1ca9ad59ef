"""The verb `export`: what can be written as SBML or PEtab, and what must be refused."""

import importlib
import warnings
from pathlib import Path
from typing import Literal

import equinox as eqx
import numpy as np

from ..._atomic import PathLike, require_free, write_file
from ..._files import atomic_directory
from ..._options import by_reader, option
from ...inference.fit._result import Fit
from ...inference.problem._problem import Problem
from ...models._checks import is_traced, unknown
from ...models._compartments import Compartments
from ...models._model import Model
from ..study._study import Study, spec_of
from ._symbols import Symbols

_NEEDS = {"sbml": ("libsbml",), "petab": ("libsbml", "petab")}
_GROUP = ("`group=`", "--for-group")
_SUFFIXES = {".xml": "sbml", ".sbml": "sbml", "": "petab"}


def export(
    source: Model | Study | Fit,
    path: PathLike,
    *,
    format: Literal["sbml", "petab"] | None = None,
    method: Literal["rescaled", "limit"] | None = None,
    group: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write a compartment model as an SBML file, or a study or fit as a PEtab folder.

    Species are in follicles, and time is age minus `t0`. It needs the extra `folljax[export]`.

    Args:
        source: A model, a study with its starting values, or a fit with its estimates.
        path: The file or folder.
        format: By default "sbml" for a path that ends in .xml or .sbml, and "petab" for one with no
            suffix.
        method: For a model, whether to write what `solve` solves ("rescaled", the default) or what
            `solve_limit` does ("limit"). A study or fit has its own.
        group: For SBML, the group whose model to write. PEtab holds all groups.
        overwrite: Whether to replace what is there. Other files in a folder are kept.

    Returns:
        Nothing. The file or folder appears only once it is complete.

    Raises:
        ValueError: If the format cannot express the model or the likelihood exactly.
        FileExistsError: If `path` is taken and `overwrite` is false.
        ImportError: If the extra `export` is not installed.

    Examples:
        >>> model = fj.Compartments(x0=1000, f0=0.01, f=0, g=0.1)
        >>> fj.export(model, "model.xml")
        >>> from pathlib import Path
        >>> "<sbml" in Path("model.xml").read_text()
        True
    """
    if not isinstance(source, Model | Study | Fit):
        raise ValueError(f"export takes a model, a Study or a Fit, got {type(source).__name__}")
    chosen = format_of(path, format)
    if method is not None and not isinstance(source, Model):
        raise ValueError(f"method={method!r} is for a model; a study or fit has its own method")
    require_free(path, overwrite=overwrite)
    for module in _NEEDS[chosen]:
        try:
            importlib.import_module(module)
        except ImportError as error:
            raise ImportError(
                f"export needs {module}; install it with: pip install 'folljax[export]'",
                name=module,
            ) from error

    if chosen == "sbml":
        from ._sbml import Sbml

        model, own_method, unit = _one_model(source, group)
        how = method or own_method
        document = Sbml(Symbols(_expressible(model, how)), limit=how == "limit", unit=unit)
        write_file(path, document.text(), overwrite=overwrite)
        return

    from ._petab import Petab

    if isinstance(source, Model):
        raise ValueError(
            "PEtab needs counts as well as a model: export a Study or a Fit, or write the model "
            "as SBML, to a path that ends in .xml"
        )
    if group is not None:
        raise ValueError(f"PEtab holds all groups, so group {group!r} can be chosen only for SBML")
    problem = _problem_of(source)
    theta = source.theta if isinstance(source, Fit) else problem.parameters.start
    tables = Petab(problem, theta)
    with atomic_directory(path, overwrite=overwrite) as draft:
        tables.write(draft)
    for caution in _cautions(problem, problem.models(theta)):
        warnings.warn(caution, stacklevel=2)


def format_of(path: PathLike, format: str | None) -> str:
    """The format that was asked for, or else the one that the path suggests."""
    suggested = _SUFFIXES.get(Path(path).suffix.lower())
    if format is None:
        if suggested is None:
            raise ValueError(f"cannot tell the format from {path}; give the format, sbml or petab")
        return suggested
    if format not in _NEEDS:
        raise unknown("format", str(format), _NEEDS)
    if format == "petab" and suggested == "sbml":
        raise ValueError(f"a PEtab problem is a folder, but {path} names an SBML file")
    return format


def _one_model(source: Model | Study | Fit, group: str | None) -> tuple[Model, str, str]:
    """A model, its method and its unit of age."""
    if isinstance(source, Model):
        if group is not None:
            raise ValueError(f"a model has no groups, so group={group!r} has no meaning")
        return source, "rescaled", ""
    if isinstance(source, Study):
        if spec_of(source).fit.own_groups() and group is None:
            warnings.warn(
                f"Values fixed for {', '.join(spec_of(source).fit.own_groups())} alone are left "
                f"out; choose a group with {by_reader(*_GROUP)}.",
                stacklevel=3,
            )
        return source.model_of(group), spec_of(source).model.method, source.unit
    models = source.models
    if group is None and not eqx.tree_equal(*models.values()):
        raise ValueError(
            f"an SBML file holds one model, but each of {', '.join(models)} has its own; choose "
            f"one with {by_reader(*_GROUP)}, or export all as PEtab"
        )
    if group is not None and group not in models:
        raise unknown("group", group, [name for name in models if name] or ["none"])
    return models[next(iter(models)) if group is None else group], source.method, source.counts.unit


def _expressible(model: Model, method: str) -> Compartments:
    if not isinstance(model, Compartments):
        raise ValueError(
            "SBML and PEtab have no partial differential equations, so a continuum cannot be "
            "exported; in Python, export model.to_compartments(), which has a stage for each cell"
        )
    if method == "stochastic":
        raise ValueError(
            "SBML and PEtab cannot ask for the jump process or its mean; export with the method "
            '"rescaled", whose reactions have the same rates'
        )
    if method not in ("rescaled", "limit"):
        raise unknown("method", str(method), ("rescaled", "limit"))
    if is_traced(model) or model.eps.ndim:
        raise ValueError("export needs one model with known values, not a traced one or a batch")
    return model


def _problem_of(source: Study | Fit) -> Problem:
    if isinstance(source, Study):
        _expressible(source.model, spec_of(source).model.method)
        _require_noise(spec_of(source).fit.noise, "choose")
    problem = source.problem if isinstance(source, Fit) else source.problem()
    _expressible(problem.model, problem.method)
    if problem.varies:
        raise ValueError(
            f"PEtab cannot let {', '.join(problem.varies)} vary between individuals; let nothing "
            "vary, or export the model with the medians as SBML"
        )
    _require_noise(problem.noise, "fit again with" if isinstance(source, Fit) else "choose")
    problem.counts.require(
        problem.counts.n == 1,
        "n",
        "marks a published mean, but PEtab has no likelihood for a mean with its n and SD; give "
        "each animal's count, or export the model alone as SBML",
    )
    return problem


def _require_noise(noise: str | None, way_out: str) -> None:
    if noise not in ("normal", "lognormal", None):
        raise ValueError(
            f"PEtab has no {noise} noise, and any other is a different likelihood; {way_out} "
            f"lognormal or normal for {option('noise')}, or export the model alone as SBML"
        )


def _cautions(problem: Problem, models: dict[str, Model]) -> list[str]:
    """Where another tool may rightly read the problem and yet give another number."""
    counts, parameters, cautions = problem.counts, problem.parameters, []
    if with_prior := np.array(parameters.names)[np.isfinite(parameters.prior[0])].tolist():
        cautions.append(
            f"PEtab tools add the prior of {', '.join(with_prior)} to their objective, while a fit "
            "in folljax uses the likelihood alone; drop the priors to compare the two optima."
        )
    if problem.allowance.unit is not None:
        cautions.append(
            "PEtab takes all counts for independent, and any factors of blocks for known. Other "
            "tools will find the same optimum, but intervals that do not allow for the design."
        )
    tied = {
        event.name: None
        for group, model in models.items()
        for event in model.events
        if np.isclose(counts.age[counts.group == group], float(event.age), 1e-12, 0).any()
    }
    if tied:
        cautions.append(
            f"Some counts are at exactly the age of {', '.join(tied)}. folljax compares them with "
            "the state after the event, but a simulator may report the one before it; to be "
            "sure, make the event a little earlier."
        )
    return cautions
