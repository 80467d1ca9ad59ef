"""The [data] of a study file: the counts that it names, and how it names them."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..._files import write_csv
from ..._options import options_as
from ...data._counts import Counts
from ...data.tables._choices import plain_options
from ...data.tables._own import own_table
from ...data.tables._read import read_table
from ...data.tables.layout._shown import as_layout
from ._schema import DataSpec


def data_for(table: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    """The [data] that reads a file, or several, with these options of `read_counts`."""
    if not isinstance(table, str | os.PathLike | list | tuple):
        return {}
    file = list(map(os.fsdecode, table)) if isinstance(table, list | tuple) else os.fsdecode(table)
    data = {"file": file} | plain_options({**options, "layout": None})
    if (layout := options.get("layout")) is not None:
        data["layout"] = as_layout(layout).to_dict()
    return data


def counts_of(data: DataSpec, folder: Path, stages: Sequence[str], source: str) -> Counts:
    """Paths are relative to `folder`. `stages` are the model's, and `source` names the study."""
    if data.file is None:
        raise ValueError(f'{source} names no counts; add file = "..." under [data]')
    options = {
        name: value for name, value in data.given().items() if name not in ("file", "layout")
    }
    files = _files(data, folder)
    paths = dict.fromkeys(files, "file")
    if isinstance(layout := data.layout, str):
        layout = _within(folder, layout)
        paths[layout] = "layout"
    for path in (path for path in paths if not path.exists()):
        raise FileNotFoundError(
            f"{source}, data.{paths[path]}: there is no {path}; the path is relative to the study "
            "file"
        )
    with options_as(flags=False):  # a study file has keys, even on the command line
        stated = None if layout is None else as_layout(layout, f"{source}, data.layout")
        return read_table(files, options, stated, stages)


def data_to_write(
    data: DataSpec, folder: Path, target: Path, counts: Counts | None
) -> dict[str, Any]:
    """[data] for a study file at `target`, with the layout by which `counts` were read."""
    given = data.given()
    files = [file.resolve() for file in _files(data, folder)]
    if target.resolve() in files:
        raise ValueError(f"{target} holds the counts; give the study file another name")
    names = [_relative(file, target) for file in files]
    given["file"] = names if isinstance(data.file, list) else names[0]
    if counts is not None and counts.layout is not None:
        given["layout"] = counts.layout.to_dict()
    elif isinstance(data.layout, str):
        given["layout"] = _relative(_within(folder, data.layout).resolve(), target)
    return given


def write_counts(counts: Counts, path: Path, *, overwrite: bool = False) -> dict[str, Any]:
    """Write counts as a table that reads back the same, and return the [data] that reads it."""
    columns, data = own_table(counts, path.name)
    write_csv(path, columns, overwrite=overwrite)
    return data


def _files(data: DataSpec, folder: Path) -> list[Path]:
    names = data.file if isinstance(data.file, list) else [data.file or ""]
    return [_within(folder, name) for name in names]


def _within(folder: Path, name: str) -> Path:
    file = folder / Path(name).expanduser()
    return file.relative_to(Path.cwd()) if file.is_relative_to(Path.cwd()) else file


def _relative(file: Path, target: Path) -> str:
    with contextlib.suppress(ValueError):  # On another drive there is no relative path.
        folder = target.resolve().parent
        if os.path.commonpath([file, folder]) != file.anchor:
            file = Path(os.path.relpath(file, folder))
    return file.as_posix()
