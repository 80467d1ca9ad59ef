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

    def map(self, static: Hashable, calls: Sequence[Sequence[Any]]) -> list[Any]:
        """The outputs for each list of arguments, computed on all cores and devices.

        The arguments are pytrees of arrays, with the same shapes in every call.
        """
        devices = _devices()[: len(calls)]
        executables = [self._executable(static, calls[0], device) for device in devices]
        # A setting made in a `with` block holds only in the thread that made it.
        float64 = jax.enable_x64.value

        def run(number: int) -> Any:
            with jax.enable_x64(float64):
                outputs = executables[number % len(devices)](*calls[number])
                return jax.tree.map(np.asarray, outputs)

        if len(calls) == 1 or workers() == 1:
            return list(map(run, range(len(calls))))
        return list(_pool(workers()).map(run, range(len(calls))))

    def _executable(self, static: Hashable, arrays: Sequence[Any], device: Any) -> Any:
        leaves, structure = jax.tree.flatten(arrays)
        shapes = tuple((x.shape, x.dtype.str) for x in leaves)
        key = (static, shapes, device, jax.enable_x64.value)
        with self._lock:
            if (key, structure) not in self._executables:
                entry = _cache.entry(self._function, key)
                found = entry and _cache.load(entry)
                if not found:
                    found = self._compiled(static, arrays, device)
                    if entry:
                        _cache.store(entry, found)
                self._executables[key, structure] = found
            return self._executables[key, structure]

    def _compiled(self, static: Hashable, arrays: Sequence[Any], device: Any) -> Any:
        function = functools.partial(self._function, static)
        subject = f"compiling {self._subject}"
        with doing(subject), _cache.not_in_jax_cache(), jax.default_device(device):
            return _with_options(function, (), lambda x: x.lower(*arrays).compile())


def _devices() -> list[Any]:
    """The one that the user has chosen, or else all. None stands for JAX's first."""
    if (chosen := jax.default_device.value) is not None:
        return [None if chosen == jax.local_devices()[0] else chosen]
    return [None, *jax.local_devices()[1:]]


def on_accelerator() -> bool:
    device = jax.default_device.value or jax.default_backend()
    return getattr(device, "platform", device) != "cpu"


def workers() -> int:
    """How many calls can run at once."""
    return max(len(_devices()), 1 if on_accelerator() else cores())


@functools.cache
def _pool(size: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(size)
