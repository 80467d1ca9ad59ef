"""Writing files so that a crash loses nothing and a spreadsheet runs nothing."""

from __future__ import annotations

import contextlib
import csv
import ctypes
import fnmatch
import io
import math
import os
import re
import secrets
import shutil
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ._atomic import PathLike, draft_in, errors_naming, flush, require_free, write_file

# Each by name, so that a user's own files in the same folder are never taken for stale ones.
FIGURE_FILES = (
    "figures/means.csv",
    *(
        f"figures/{name}.{suffix}"
        for name in ("counts", "ratios", "ratios_by_age", "factors", "doses", "stages", "curves")
        for suffix in ("svg", "pdf", "png", "csv")
    ),
)
# Leading apostrophes are part of the pattern, so that adding one can always be undone.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20])")


@contextlib.contextmanager
def atomic_directory(
    path: PathLike, *, overwrite: bool = False, owned: Collection[str] = ()
) -> Iterator[Path]:
    """Give an empty folder, which becomes `path` if the block succeeds.

    Until then `path` is untouched. With `overwrite`, what it holds is kept, except for files that
    the block writes again and entries that match a pattern in `owned`: list there whatever an
    earlier run may have left and this one makes stale.

    The folder is exchanged in one step. One that cannot be moved (the working directory, a mount
    point, or one with subfolders of the user's) gets its finished files one by one instead.
    """
    target = Path(path).expanduser().resolve()
    if target.exists() and not target.is_dir():
        raise NotADirectoryError(f"{path} is a file; give the name of a folder")
    require_free(path, overwrite=overwrite)
    target.parent.mkdir(parents=True, exist_ok=True)
    fixed = target.exists() and (
        Path.cwd().is_relative_to(target)
        or os.path.ismount(target)
        or not os.access(target.parent, os.W_OK)
    )
    draft = draft_in(target if fixed else target.parent)
    with contextlib.ExitStack() as stack, errors_naming(path, draft):
        draft.mkdir()
        stack.callback(shutil.rmtree, draft, ignore_errors=True)
        yield draft
        for file in draft.rglob("*"):
            if file.is_file():
                flush(file)
        if not target.exists():
            draft.rename(target)
            return
        if not fixed:
            require_free(path, overwrite=overwrite)
        left = [e for e in target.iterdir() if e != draft and not (draft / e.name).exists()]
        stale = [e for e in left if any(fnmatch.fnmatch(e.name, name) for name in owned)]
        inner = [name for name in owned if "/" in name and not (draft / name).exists()]
        stale += [target / name for name in inner if (target / name).is_file()]
        # A subfolder that has only stale files is stale itself.
        stale += [
            e
            for e in left
            if e not in stale and _is_folder(e) and {*stale} >= {*e.iterdir()} != set()
        ]
        if fixed or any(_is_folder(entry) for entry in left if entry not in stale):
            _move_files(draft, target)
            for entry in stale:
                shutil.rmtree(entry) if _is_folder(entry) else entry.unlink()
        else:
            _carry_over(target, draft, skip=stale)
            shutil.copymode(target, draft)
            _exchange(draft, target)


def protect(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return "'" + text if _FORMULA.match(text) else text


def unprotect(text: str) -> str:
    """Undo `protect`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def csv_text(columns: Mapping[str, Iterable[Any]] | Any) -> str:
    """A mapping of columns, or a DataFrame, as CSV.

    Text is protected, numbers keep every digit, and None and NaN become empty cells.
    """
    stream = io.StringIO()
    writer = csv.writer(stream)
    writer.writerow(protect(str(name)) for name in columns)
    rows = zip(*(columns[name] for name in columns), strict=True)
    writer.writerows([_cell(value) for value in row] for row in rows)
    return stream.getvalue()


def write_csv(
    path: PathLike, columns: Mapping[str, Iterable[Any]] | Any, *, overwrite: bool = False
) -> None:
    """Write `csv_text(columns)` atomically."""
    text = csv_text(columns)
    # Excel reads UTF-8 as a legacy code page unless a byte-order mark says otherwise.
    write_file(path, text if text.isascii() else "\ufeff" + text, overwrite=overwrite)


def _cell(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    return value if isinstance(value, int | float) else protect(str(value))


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not path.is_symlink()


def _move_files(source: Path, target: Path) -> None:
    for entry in sorted(source.iterdir()):
        if entry.is_dir() and (target / entry.name).is_dir():
            _move_files(entry, target / entry.name)
        else:
            entry.replace(target / entry.name)


def _carry_over(source: Path, target: Path, skip: Collection[Path] = ()) -> None:
    """Link into `target` what only `source` has, so that it is never absent from its path."""
    for entry in source.iterdir():
        twin = target / entry.name
        if entry in skip:
            continue
        if _is_folder(entry):
            twin.mkdir(exist_ok=True)
            _carry_over(entry, twin, skip)
        elif not twin.exists():
            try:
                os.link(entry, twin, follow_symlinks=False)
            except (OSError, NotImplementedError):
                shutil.copy2(entry, twin, follow_symlinks=False)


def _exchange(draft: Path, target: Path) -> None:
    """Swap two folders, in one system call where there is one."""
    new, old = os.fsencode(draft), os.fsencode(target)
    swap, here = 2, -100  # RENAME_EXCHANGE or RENAME_SWAP, and AT_FDCWD
    if sys.platform != "win32":
        libc = ctypes.CDLL(None)
        if hasattr(libc, "renameat2") and libc.renameat2(here, new, here, old, swap) == 0:
            return
        if hasattr(libc, "renamex_np") and libc.renamex_np(new, old, swap) == 0:
            return
    # A kill between these renames leaves the earlier results whole, under a visible name.
    aside = target.with_name(f"{target.name}.previous-{secrets.token_hex(3)}")
    target.rename(aside)
    try:
        draft.rename(target)
    except BaseException:
        aside.rename(target)
        raise
    aside.rename(draft)
