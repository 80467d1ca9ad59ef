"""Programs that are compiled once for each shape, and are never part of a larger one."""

import functools
import threading
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import jax
import numpy as np

from . import _cache
from ._chunks import cores
from ._progress import doing

Result = TypeVar("Result")

_OPTIONS: dict[str, Any] = {"xla_cpu_prefer_vector_width": 512}
if jax.__version_info__ < (0, 11):
    # The CPU's default code generator takes twice as long over our many small loops, for code that
    # is no faster.
    _OPTIONS["xla_cpu_use_fusion_emitters"] = False


def standalone(
    function: Callable[..., Result], static: tuple[str, ...] = ()
) -> Callable[..., Result]:
    """`jax.jit` with compiler options, which JAX allows only on the outermost program."""

    @functools.wraps(function)
    def run(*args: Any, **kwargs: Any) -> Result:
        return _with_options(function, static, lambda program: program(*args, **kwargs))

    return run


def _with_options(
    function: Callable[..., Any], static: tuple[str, ...], use: Callable[[Any], Result]
) -> Result:
    """The options only save time, so an XLA that does not know one of them gets none."""
    options = dict(_OPTIONS)
    try:
        return use(jax.jit(function, static_argnames=static, compiler_options=options))
    except jax.errors.JaxRuntimeError as error:
        if not any(name in str(error) for name in options):
            raise
    _OPTIONS.clear()
    return use(jax.jit(function, static_argnames=static))


class Program:
    """`function(static, *arrays)`, whose executables are kept in memory and in the cache.

    `static` must hold all that the function depends on beside its arrays and folljax's own code.
    `subject` says what is being compiled.
    """

    def __init__(self, function: Callable[..., Any], subject: str) -> None:
        self._function, self._subject = function, subject
        self._executables: dict[Hashable, Any] = {}
        self._lock = threading.Lock()

    def map(self, static: Hashable, calls: Sequence[Sequence[Any]]) -> list[list[np.ndarray]]:
        """The outputs for each list of arrays, all of one shape, computed on all cores."""
        executable = self._executable(static, calls[0])
        # A setting made in a `with` block holds only in the thread that made it.
        float64 = jax.enable_x64.value

        def run(share: Sequence[Sequence[Any]]) -> list[list[np.ndarray]]:
            with jax.enable_x64(float64):
                return [[np.asarray(x) for x in executable(*arrays)] for arrays in share]

        size = -(-len(calls) // cores())
        others = [_pool().submit(run, calls[i : i + size]) for i in range(size, len(calls), size)]
        return run(calls[:size]) + [outputs for other in others for outputs in other.result()]

    def _executable(self, static: Hashable, arrays: Sequence[Any]) -> Any:
        shapes = tuple((x.shape, x.dtype.str) for x in arrays)
        key = (static, shapes, jax.default_device.value, jax.enable_x64.value)
        with self._lock:
            if key not in self._executables:
                entry = _cache.entry(self._function, key)
                found = entry and _cache.load(entry)
                if not found:
                    with doing(f"compiling {self._subject}"), _cache.not_in_jax_cache():
                        function = functools.partial(self._function, static)
                        found = _with_options(function, (), lambda x: x.lower(*arrays).compile())
                    if entry:
                        _cache.store(entry, found)
                self._executables[key] = found
            return self._executables[key]


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(cores())
