"""Hashes of what functions compute, from their traces."""

import contextlib
import hashlib
import re
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jax.extend.core import Literal
from jax.sharding import AbstractMesh, use_abstract_mesh


def digest(jaxpr: Any) -> str:
    """A hash of a trace's operations and constants, which is the same in every process."""
    return hashlib.sha256(b"\0".join(_described(jaxpr))).hexdigest()[:32]


def traced_digest(function: Callable[[Any, Any], Any], module: Any) -> str:
    """The digest of `function(module, x)` for one number x, whatever the module's values are."""

    # JAX keeps the traces of a function, so these have to be new ones.
    def value(module: Any, x: Any) -> Any:
        return function(module, x)

    def slope(*point: Any) -> Any:
        return jax.linearize(value, *point)[1](*jax.tree.map(_direction, point))

    # The trace must not depend on the settings of the caller.
    no_mesh = use_abstract_mesh(AbstractMesh((), ()))
    with jax.enable_x64(True), jax.no_tracing(False), jax.default_matmul_precision(None), no_mesh:
        point = jax.tree.map(_placeholder, (module, 0.0))
        parts = list(_described(jax.make_jaxpr(value)(*point)))
        if b"custom_jvp_call" in parts:
            # A rule for derivatives shows only in the trace of a derivative, if there is one.
            with contextlib.suppress(TypeError, ValueError, NotImplementedError):
                parts += _described(jax.make_jaxpr(slope)(*point))
    return digest(parts)


def _placeholder(leaf: Any) -> jax.ShapeDtypeStruct:
    dtype = jnp.result_type(leaf)
    return jax.ShapeDtypeStruct(
        np.shape(leaf), np.float64 if jnp.issubdtype(dtype, jnp.floating) else dtype
    )


def _direction(leaf: Any) -> Any:
    return leaf if leaf.dtype == np.float64 else np.zeros(leaf.shape, jax.dtypes.float0)


def _described(value: Any) -> Iterator[bytes]:
    """Printing a trace would leave out the constants of the traces within it."""
    if hasattr(value, "eqns"):
        yield from _described(getattr(value, "consts", ()))
        yield from _operations(getattr(value, "jaxpr", value))
    elif isinstance(value, list | tuple):
        yield f"{len(value)} items".encode()
        for item in value:
            yield from _described(item)
    elif hasattr(value, "expand") and isinstance(getattr(value, "params", None), dict):
        # Newer versions of JAX keep some functions whole, as objects.
        yield from _described([type(value).__name__, sorted(value.params.items())])
    elif isinstance(value, Tracer):
        yield f"traced {value.shape}".encode()
    elif hasattr(value, "__array__") and not isinstance(value, type):
        is_key = jnp.issubdtype(value.dtype, jax.dtypes.prng_key)
        with jax.ensure_compile_time_eval():
            numbers = np.asarray(jax.random.key_data(value) if is_key else value)
        yield f"{numbers.shape} {numbers.dtype}".encode() + numbers.tobytes()
    else:
        yield re.sub(r" at 0x\w+", "", repr(value)).encode()


def _operations(jaxpr: Any) -> Iterator[bytes]:
    numbers = {variable: i for i, variable in enumerate([*jaxpr.constvars, *jaxpr.invars])}

    def named(atoms: Any) -> Iterator[bytes]:
        return _described([x.val if isinstance(x, Literal) else f"v{numbers[x]}" for x in atoms])

    for equation in jaxpr.eqns:
        yield equation.primitive.name.encode()
        yield from named(equation.invars)
        for name, setting in sorted(equation.params.items()):
            # Functions and meshes print where they were made, and not what they compute.
            if not re.search("sharding|mesh|_fun$|_thunk$|^bwd$|^out_trees$|^name$", name):
                yield from _described(setting)
        numbers |= {variable: len(numbers) + i for i, variable in enumerate(equation.outvars)}
    yield from named(jaxpr.outvars)
