"""Saved results: a folder with a record in JSON, tables in CSV and large arrays in netCDF."""

import contextlib
import importlib.metadata
import json
import platform
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ... import __version__
from ..._atomic import PathLike, write_file
from ..._files import FIGURE_FILES, atomic_directory, write_csv
from ..._formats import FORMAT, check_format
from ..._options import true_or_false
from ...analysis._strict import strict
from ...analysis._study_analysis import StudyAnalysis
from ..study._data import write_counts
from ..study._study import Study, spec_of
from ..study._template import study_text
from ._plain import counts_record, plain, rebuilt
from ._study_record import STUDY_ANALYSIS, study_analysis_from, study_analysis_record

RECORD, ARRAYS = "result.json", "arrays.nc"
# The subfolder in which a command keeps a new fit until it can replace an earlier result.
UNFINISHED = "folljax-unfinished"
# All that a result may put in its folder. What a later one does not write again is stale.
OWNED = (
    *(RECORD, ARRAYS, "study.toml", "counts.csv", "estimates.csv", "fitted.csv"),
    *("trajectories.csv", "members.csv", "fit.png", "trajectories.png", "report.html"),
    *FIGURE_FILES,
    UNFINISHED,
)
_PACKAGES = ("jax", "jaxlib", "equinox", "diffrax", "optax", "numpy", "scipy", "xarray")


def save(
    result: Any, path: PathLike, *, study: Study | None = None, overwrite: bool = False
) -> None:
    """Save a result as a folder of JSON, CSV and netCDF files, all at once or not at all.

    Args:
        result: A `StudyAnalysis`, a `Fit`, an `Analysis` or another result made from a fit,
            `ManyFits`, a `Solution`, a sweep, the paths or summary from `sample`, or an
            `xarray.Dataset`.
        path: The folder.
        study: The study that gave the result, to be kept with it. A `Fit` holds all that is needed
            to repeat it, so there this adds only where it came from.
        overwrite: Whether to replace an earlier result. Other files in the folder are kept.

    Returns:
        Nothing. `load` reads the folder back.

    Raises:
        ValueError: If the result is of a kind that cannot be saved, or its model holds a function
            of your own. Any result's `to_pandas` or `to_xarray` can still be written out.
        FileExistsError: If the folder is not empty and `overwrite` is false, or saving would
            replace a file that is no part of an earlier result.

    Examples:
        >>> model = fj.Compartments(x0=1000, f0=0.01, f=0, g=0.1)
        >>> fj.save(fj.solve(model, [50, 100]), "solution")
        >>> import os
        >>> sorted(os.listdir("solution"))
        ['arrays.nc', 'result.json', 'trajectories.csv']
    """
    with saving(result, path, study=study, overwrite=overwrite):
        pass


@contextlib.contextmanager
def saving(
    result: Any,
    path: PathLike,
    *,
    study: Study | None = None,
    sections: Mapping[str, Any] | None = None,
    overwrite: bool = False,
) -> Iterator[Path]:
    """Like `save`, but give the draft of the folder, for more files to be added to it.

    `sections` are named pieces of plain data, which `read_record` gives back under "sections".
    """
    if overwrite:
        require_replaceable(path)
    whole = result if isinstance(result, StudyAnalysis) else None
    result = whole.analysis if whole else result
    tables = {} if whole and not result else study_tables(result, study)
    assumptions = () if study is None else study.assumptions
    sections = dict(sections or {})

    with atomic_directory(path, overwrite=overwrite, owned=OWNED) as folder:
        kind, content, seed, counts = STUDY_ANALYSIS, None, None, whole and whole.counts
        if result is not None or not whole:
            kind, content, seed, counts = _write(result, study, sections, folder)
        parts = {kind: content}
        if whole:
            kind, parts[STUDY_ANALYSIS] = STUDY_ANALYSIS, study_analysis_record(whole)
        record = {
            "format": FORMAT,
            "kind": kind,
            "versions": versions(),
            "seed": seed,
            **parts,
            "sections": sections,
            "study": tables or None,
            "study_file": (study and study.source) or None,
            "assumptions": assumptions,
            "counts": counts and counts_record(counts),
        }
        write_file(folder / RECORD, _json_text(strict(record)))
        if counts is not None:
            data = write_counts(counts, folder / "counts.csv")
            tables = tables and tables | {"data": data}
        if tables:
            write_file(folder / "study.toml", study_text(tables, assumptions))
        yield folder


def _write(
    result: Any, study: Study | None, sections: dict[str, Any], folder: Path
) -> tuple[str, Any, int | None, Any]:
    """Write a result's tables and arrays, and give its kind, content, seed and counts."""
    # These load JAX, which a study with no model is saved without.
    from ...analysis._fit_analysis import Analysis
    from ...inference.fit._result import Fit
    from ._analysis_record import KINDS
    from ._array_record import write_arrays
    from ._fit_record import write_fit

    profiles = None
    if isinstance(result, Analysis):
        sections["analysis"], profiles, result = plain(result), result.profiles, result.fit
    if isinstance(result, Fit):
        return "fit", write_fit(result, profiles, folder), result.seed, result.counts
    counts = study.counts if study is not None and study.has_counts else None
    if kind := next((name for name in KINDS if isinstance(result, KINDS[name])), None):
        if kind == "many_fits":
            write_csv(folder / "estimates.csv", result.to_pandas().to_dict("list"))
        return kind, plain(result), getattr(result, "seed", None), counts
    random = study is not None and spec_of(study).model.method == "stochastic"
    seed = spec_of(study).simulate.seed if study is not None and random else None
    return *write_arrays(result, folder), seed, counts


def study_tables(result: Any, study: Study | None) -> dict[str, Any]:
    """The tables of the study that gives a result, as far as they are known."""
    from ...analysis._fit_analysis import Analysis
    from ...inference.fit._result import Fit
    from ._fit_record import study_of

    tables = {} if study is None else study.to_dict()
    if not isinstance(result, Fit | Analysis):
        return tables
    own = study_of(result if isinstance(result, Fit) else result.fit)
    if isinstance(result, Analysis) and result.profiles and result.profiles.better:
        # The optimum that the profiles found is listed among the starts, but was not drawn.
        own["fit"]["starts"] = max(own["fit"]["starts"] - 1, 1)
    return tables | {"model": own["model"], "fit": tables.get("fit", {}) | own["fit"]}


def require_replaceable(path: PathLike) -> None:
    """Refuse to overwrite a file of the user's own, such as their counts.csv, with a result's."""
    folder = Path(path).expanduser()
    taken = {name for name in OWNED if (folder / name).exists()}
    with contextlib.suppress(OSError, ValueError):
        record = read_record(folder)
        if "folljax" in record.get("versions", ()):
            sources = {"study.toml": record.get("study"), "counts.csv": record.get("counts")}
            taken &= {name for name, source in sources.items() if not source}
    if taken:
        raise FileExistsError(
            f"{folder / min(taken)} is not part of an earlier result, and saving here would "
            "replace it; choose another folder"
        )


def load(path: PathLike, *, analysis: bool = False) -> Any:
    """Read the result in a folder that `save` or a command wrote. Nothing in the folder is run.

    Args:
        path: The folder.
        analysis: For a fit, give the `Analysis` that was saved with it, and not the `Fit` alone.

    Returns:
        The result, of the type that was saved.

    Raises:
        ValueError: If the result is damaged, or was written in a later format.
        OSError: If the folder holds no result, or cannot be read.

    Examples:
        >>> model = fj.Compartments(x0=1000, f0=0.01, f=0, g=0.1)
        >>> fj.save(fj.solve(model, [50, 100]), "solution")
        >>> fj.load("solution").ts.tolist()
        [50.0, 100.0]
    """
    analysis = true_or_false("analysis", analysis)
    record, file = read_record(path), _record_file(path)
    try:
        if record["kind"] == STUDY_ANALYSIS:
            return study_analysis_from(record)
        from ._analysis_record import KINDS, analysis_from
        from ._array_record import read_arrays
        from ._fit_record import fit_from

        if record["kind"] == "fit":
            return analysis_from(fit_from(record), record) if analysis else fit_from(record)
        if analysis:
            raise ValueError(f"only a fit has an analysis, and its kind is {record['kind']!r}")
        if record["kind"] in KINDS:
            return rebuilt(KINDS[record["kind"]], record[record["kind"]])
        return read_arrays(record["kind"], record[record["kind"]], file.parent)
    except FileNotFoundError:
        raise FileNotFoundError(f"{file} cannot be loaded without the {ARRAYS} beside it") from None
    except KeyError as error:
        raise ValueError(f"{file} cannot be loaded: {error} is missing") from None
    except (AttributeError, IndexError, TypeError, ValueError) as error:
        raise ValueError(f"{file} cannot be loaded: {error}") from None


def read_record(path: PathLike) -> dict[str, Any]:
    """The record of a saved result, whose format is one that this version reads."""
    file = _record_file(path)
    if not file.is_file():
        raise FileNotFoundError(f"{path} is not a saved result: there is no {file}")
    try:
        record = json.loads(file.read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{file} is not the JSON of a saved result: {error}") from None
    if not isinstance(record, dict) or "format" not in record:
        raise ValueError(f"{file} is not a saved result: it states no format")
    check_format(record["format"], str(file))
    return record


def _record_file(path: PathLike) -> Path:
    given = Path(path).expanduser()
    return given if given.is_file() else given / RECORD


def versions() -> dict[str, str]:
    own = {"folljax": __version__, "python": platform.python_version()}
    return own | {name: importlib.metadata.version(name) for name in _PACKAGES}


def _json_text(value: Any, indent: str = "") -> str:
    """JSON with a line for each key, but not for each number of a long list."""
    if not isinstance(value, dict) or not value:
        return json.dumps(value, allow_nan=False)
    inner = indent + " "
    lines = [f"{inner}{json.dumps(key)}: {_json_text(item, inner)}" for key, item in value.items()]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}" + "\n" * (not indent)
