"""Which source of folljax this process runs.

Modules load on first use, so the files on disk are the code that runs only while none of them has
changed since the package was imported. The package imports this module first, to note their state.
"""

import functools
import hashlib
import os
from pathlib import Path


def _stamps() -> dict[str, tuple[int, int, int]] | None:
    stamps = {}
    try:
        for folder, _, names in os.walk(Path(__file__).parents[1]):
            for path in (f"{folder}{os.sep}{name}" for name in names if name.endswith(".py")):
                status = os.stat(path)  # noqa: PTH116
                stamps[path] = (status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    except OSError:
        return None
    return stamps


_AT_IMPORT = _stamps()


def digest() -> str | None:
    """A hash of the source that was imported; None if the files no longer show what that was."""
    try:
        found = _hash_of_files()
    except OSError:
        return None
    return found if _AT_IMPORT and _stamps() == _AT_IMPORT else None


@functools.cache
def _hash_of_files() -> str:
    source = hashlib.sha256()
    for path in sorted(_AT_IMPORT or ()):
        source.update(Path(path).read_bytes())
    return source.hexdigest()
