"""Compiled programs, kept from one run to the next.

A `Program` is stored as a whole executable, so that it is neither traced nor compiled again. All
other programs go to JAX's own cache, in a folder inside ours.
"""

import contextlib
import functools
import hashlib
import importlib
import io
import os
import pickle
import platform
import re
import stat
import threading
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from .._atomic import PathLike, write_file
from . import _source

_PACKAGES = ("jax", "jaxlib", "equinox", "diffrax", "numpy")
_TRUSTED = ("folljax", "builtins", "equinox", "numpy")
_DIGEST = hashlib.sha256().digest_size
_MOST_BYTES = 500 * 2**20
_LEAST_SECONDS = "jax_persistent_cache_min_compile_time_secs"
_folder: Path | None = None
_compiling, _compiling_lock = 0, threading.Lock()


def cache(folder: PathLike | None = None) -> Path | None:
    """Keep compiled programs on disk, so that later runs start without compiling.

    The command line always does this. In Python, call it once before fitting. It also turns on
    JAX's own compilation cache. Past 500 MB, the programs that were used longest ago are deleted.

    Args:
        folder: By default the one named by FOLLJAX_CACHE, or else the user's cache folder. An empty
            name turns the cache off.

    Returns:
        The folder, or None if there is no cache. What it holds gets executed, so a folder that
            others can write to is not used, with a warning.

    Raises:
        TypeError: If `folder` is not a path. A folder that cannot be made is no error.

    Examples:
        >>> fj.cache("") is None
        True
    """
    import jax
    import platformdirs

    global _folder
    if folder is None:
        folder = os.environ.get("FOLLJAX_CACHE", platformdirs.user_cache_dir("folljax"))
    before, _folder = _folder, _private(folder) if os.fspath(folder) else None
    if _folder != before:
        with contextlib.suppress(ImportError, AttributeError):
            from jax.experimental.compilation_cache import compilation_cache

            compilation_cache.reset_cache()
        jax.config.update("jax_compilation_cache_dir", _folder and str(_folder / "jax"))
        jax.config.update(_LEAST_SECONDS, 0)
        jax.config.update("jax_persistent_cache_min_entry_size_bytes", -1)
    if _folder is not None:
        _prune(_folder)
    return _folder


def _prune(folder: Path) -> None:
    """Delete entries beyond the limit, and none of the other files that the folder may hold."""
    entries = []
    for path in [*folder.glob("*.program"), *folder.glob("jax/*-cache")]:
        # Another process may be pruning too.
        with contextlib.suppress(OSError):
            status = path.stat()
            entries.append((max(status.st_atime, status.st_mtime), status.st_size, path))
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        total += size
        if total > _MOST_BYTES:
            with contextlib.suppress(OSError):
                path.unlink()


def _private(name: PathLike) -> Path | None:
    try:
        folder = Path(name).expanduser().resolve()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        # Whoever can write to a folder above can put another in its place, unless it is sticky.
        above = [path for path in folder.parents if not path.stat().st_mode & stat.S_ISVTX]
        exposed = next((path for path in above if _is_shared(path, stat.S_IWOTH)), None)
        if exposed := folder if _is_shared(folder) else exposed:
            warnings.warn(
                f"The cache in {folder} is not used, because others can write to {exposed}. Run "
                f"`chmod go-w {exposed}`, or name a folder of your own in FOLLJAX_CACHE.",
                stacklevel=3,
            )
            return None
        (folder / "jax").mkdir(mode=0o700, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder


def _is_shared(path: Path, writers: int = stat.S_IWGRP | stat.S_IWOTH) -> bool:
    status = path.stat()
    foreign = os.name == "posix" and writers & stat.S_IWGRP and status.st_uid != os.getuid()
    return os.name == "posix" and bool(foreign or status.st_mode & writers)


def entry(function: Callable[..., Any], key: Any) -> Path | None:
    """Where a program belongs. It has no place if it holds a user's code, or ours was edited."""
    import jax

    if _folder is None or (source := _source.digest()) is None:
        return None
    settings = {k: v for k, v in jax.config.values.items() if "cache" not in k and "log" not in k}
    devices = [(d.device_kind, d.client.platform_version) for d in jax.local_devices()]
    stream, context = io.BytesIO(), (source, _environment(), devices, repr(settings))
    try:
        _KeyPickler(stream).dump((function.__name__, key, context))
    except (pickle.PicklingError, TypeError, AttributeError):
        return None
    return _folder / f"{hashlib.sha256(stream.getvalue()).hexdigest()}.program"


def load(path: Path) -> Any:
    """The executable, or None if the file is absent, cut short or otherwise unusable."""
    try:
        from jax.experimental.serialize_executable import deserialize_and_load

        content = path.read_bytes()
        if hashlib.sha256(content[_DIGEST:]).digest() != content[:_DIGEST]:
            return None
        with contextlib.suppress(OSError):
            os.utime(path)
        _load_lapack()
        return deserialize_and_load(*pickle.loads(content[_DIGEST:]), execution_devices=_device())
    except Exception:
        return None


@functools.cache
def _load_lapack() -> None:
    """JAX does so when it first lowers a call into it."""
    import jax

    jax.jit(jax.lax.linalg.cholesky).lower(jax.ShapeDtypeStruct((2, 2), "float32"))


def store(path: Path, executable: Any) -> None:
    # Tracing may have imported a module that was edited after `entry` was asked.
    if _source.digest() is None:
        return
    # The cache only saves time, so a full disk or an executable that will not be saved is no fault.
    with contextlib.suppress(Exception):
        from jax.experimental.serialize_executable import serialize

        # A call into a library works only once that is loaded, and `load` sees to LAPACK alone.
        # JAX's own special functions, such as "cpu_lgamma_ffi", are there from its import.
        if not re.search('custom_call_target="(?!cpu_|lapack_)', executable.as_text()):
            content = pickle.dumps(serialize(executable))
            write_file(path, hashlib.sha256(content).digest() + content, overwrite=True)
    _prune(path.parent)


@contextlib.contextmanager
def not_in_jax_cache() -> Iterator[None]:
    """An executable that comes out of JAX's cache lacks its machine code when it is saved again."""
    _count_compiling(1)
    try:
        yield
    finally:
        _count_compiling(-1)


def _count_compiling(change: int) -> None:
    """JAX's public setting holds for all threads, so the last one to finish puts it back."""
    import jax

    global _compiling
    with _compiling_lock:
        _compiling += change
        if _folder is not None:
            jax.config.update(_LEAST_SECONDS, float("inf") if _compiling else 0)


def _device() -> list[Any]:
    import jax

    return jax.local_devices()[:1]


class _KeyPickler(pickle.Pickler):
    """Gives the same bytes for equal values, and refuses code from outside folljax."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.fast = True

    def reducer_override(self, obj: Any) -> Any:
        named = callable(obj) and hasattr(obj, "__qualname__")
        home = (obj if named else type(obj)).__module__ or ""
        if home.partition(".")[0] not in (*_TRUSTED, "copyreg"):
            raise pickle.PicklingError(home)
        return NotImplemented


@functools.cache
def _environment() -> tuple[str, ...]:
    """The libraries that were imported, the compiler's flags and the processor's instructions."""
    features = platform.node()
    with contextlib.suppress(OSError, StopIteration), Path("/proc/cpuinfo").open() as lines:
        features = next(line for line in lines if line.startswith(("flags", "Features")))
    versions = [importlib.import_module(name).__version__ for name in _PACKAGES]
    machine = (platform.machine(), platform.python_version(), os.environ.get("XLA_FLAGS", ""))
    return features, *versions, *machine
