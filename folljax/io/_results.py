"""Saved results: a folder with a record in JSON, tables in CSV and large arrays in netCDF."""

import contextlib
import importlib.metadata
import json
import platform
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
import numpy as np

from .. import __version__
from ..inference._result import Fit
from ..simulate._solution import Solution
from ._files import PathLike, atomic_directory, write_csv, write_file
from ._fit_record import counts_record, fit_from, fit_record, strict, study_of
from ._schema import FORMAT, check_format
from ._study import Study, write_counts
from ._template import study_text
from ._units import units_of

if TYPE_CHECKING:
    import xarray as xr

RECORD, ARRAYS = "result.json", "arrays.nc"
# All that a result may put in its folder. What a later one does not write again is stale.
OWNED = (
    *(RECORD, ARRAYS, "study.toml", "counts.csv", "estimates.csv", "fitted.csv"),
    *("trajectories.csv", "fit.png", "trajectories.png"),
)
_PACKAGES = ("jax", "jaxlib", "equinox", "diffrax", "optax", "numpy", "scipy", "xarray")
_MOST_COLUMNS = 200


def save(
    result: Any, path: PathLike, *, study: Study | None = None, overwrite: bool = False
) -> None:
    """Save a result as a folder of JSON, CSV and netCDF files, all at once or not at all.

    Args:
        result: A `Fit` or a `Solution`, or an `xarray.Dataset` or anything with `to_xarray`.
        path: The folder.
        study: The study that gave the result, to be kept with it. A `Fit` holds all that is
            needed to repeat it, so there this adds only where it came from.
        overwrite: Whether to replace an earlier result. Other files in the folder are kept.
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
    counts = result.counts if isinstance(result, Fit) else None
    tables = {} if study is None else study._spec.given()
    if isinstance(result, Fit):
        own = study_of(result)
        tables |= {"model": own["model"], "fit": tables.get("fit", {}) | own["fit"]}
    elif study is not None and study._has_counts:
        counts = study.counts
    assumptions = () if study is None else study.assumptions

    with atomic_directory(path, overwrite=overwrite, owned=OWNED) as folder:
        if isinstance(result, Fit):
            kind, seed, content = "fit", result.seed, _write_fit(result, folder)
        else:
            kind, content = _write_arrays(result, folder)
            random = study is not None and study._spec.model.method == "stochastic"
            seed = study._spec.simulate.seed if study is not None and random else None
        record = {
            "format": FORMAT,
            "kind": kind,
            "versions": _versions(),
            "seed": seed,
            kind: content,
            "sections": dict(sections or {}),
            "study": tables or None,
            "study_file": (study and study.source) or None,
            "assumptions": assumptions,
            "counts": counts and counts_record(counts),
        }
        write_file(folder / RECORD, _json_text(strict(record)))
        if counts is not None:
            tables = tables | {"data": write_counts(counts, folder / "counts.csv")}
        if tables:
            write_file(folder / "study.toml", study_text(tables, assumptions))
        yield folder


def load(path: PathLike) -> Any:
    """The `Fit`, `Solution` or `xarray.Dataset` in a folder that `save` or a command wrote."""
    record, file = read_record(path), _record_file(path)
    try:
        if record["kind"] == "fit":
            return fit_from(record)
        if record["kind"] not in ("solution", "dataset"):
            raise ValueError(f"this folljax knows no result of the kind {record['kind']!r}")
        import xarray as xr

        arrays = xr.load_dataset(file.with_name(ARRAYS), engine="scipy")
        return _solution(arrays, record["solution"]) if record["kind"] == "solution" else arrays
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
    return Path(path) if Path(path).is_file() else Path(path) / RECORD


def _write_fit(fit: Fit, folder: Path) -> dict[str, Any]:
    estimates = {
        "parameter": fit.estimates,
        "estimate": fit.estimates.values(),
        "standard_error": strict(fit.standard_errors).values(),
        "unit": units_of(fit).values(),
    }
    write_csv(folder / "estimates.csv", estimates)
    rows = {
        name: getattr(fit.counts, name) for name in ("age", "stage", "group", "animal", "count")
    }
    write_csv(folder / "fitted.csv", rows | {"fitted": fit.fitted, "residual": fit.residuals})
    return fit_record(fit)


def _write_arrays(result: Any, folder: Path) -> tuple[str, dict[str, Any]]:
    import xarray as xr

    arrays = result.to_xarray() if hasattr(result, "to_xarray") else result
    if not isinstance(arrays, xr.Dataset):
        raise ValueError(
            f"result must be a Fit, a Solution or an xarray.Dataset, got {type(result).__name__}"
        )
    _as_netcdf3(arrays).to_netcdf(folder / ARRAYS, engine="scipy")
    if not isinstance(result, Solution):
        return "dataset", {}
    growing = np.asarray(result.growing)
    columns = {"age": result.ts, "quiescent": result.quiescent, "growing": growing.sum(axis=1)}
    columns |= {"activation": result.activation, "exit": result.exit}
    if growing.shape[1] <= _MOST_COLUMNS:
        labels = result.stages or range(1, growing.shape[1] + 1)
        columns |= {f"growing.{label}": growing[:, i] for i, label in enumerate(labels)}
    write_csv(folder / "trajectories.csv", {k: np.asarray(v) for k, v in columns.items()})
    return "solution", {
        k: getattr(result, k) for k in ("ok", "steps", "rejected", "stages", "edges")
    }


def _as_netcdf3(arrays: "xr.Dataset") -> "xr.Dataset":
    """netCDF 3 has no 64-bit integers. A float holds any count exactly."""
    wide = {
        name: values.astype(float)
        for name, values in arrays.data_vars.items()
        if values.dtype.kind in "iu" and values.size and np.abs(values).max() >= 2**31
    }
    return arrays.assign(wide)


def _solution(arrays: "xr.Dataset", saved: dict[str, Any]) -> Solution:
    plain = ("quiescent", "growing", "activation", "exit")
    atresia = np.column_stack([arrays["quiescent_atresia"], arrays["atresia"]])
    return Solution(
        ts=jnp.asarray(arrays["time"].values, float),
        **{name: jnp.asarray(arrays[name].values, float) for name in plain},
        **{name: jnp.asarray(saved[name]) for name in ("ok", "steps", "rejected")},
        atresia=jnp.asarray(atresia, float),
        edges=None if saved["edges"] is None else jnp.asarray(saved["edges"]),
        stages=tuple(saved["stages"]),
    )


def _versions() -> dict[str, str]:
    versions = {"folljax": __version__, "python": platform.python_version()}
    return versions | {name: importlib.metadata.version(name) for name in _PACKAGES}


def _json_text(value: Any, indent: str = "") -> str:
    """JSON with a line for each key, but not for each number of a long list."""
    if not isinstance(value, dict) or not value:
        return json.dumps(value, allow_nan=False)
    inner = indent + " "
    lines = [f"{inner}{json.dumps(key)}: {_json_text(item, inner)}" for key, item in value.items()]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}" + "\n" * (not indent)
