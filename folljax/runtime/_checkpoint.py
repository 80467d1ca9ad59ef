"""Finished chunks on disk, so that an interrupted run resumes."""

import dataclasses
import functools
import hashlib
import inspect
import json
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .. import __version__
from .._atomic import DRAFT, PathLike, atomic_path, write_file
from ..models.continuum._continuum import Continuum

_FORMAT = 1


class Checkpoint:
    """A folder that belongs to one run: a manifest, and one `.npz` file for each finished chunk."""

    def __init__(self, folder: PathLike, inputs: Any) -> None:
        if not isinstance(folder, str | os.PathLike):
            raise ValueError(f"checkpoint must be the path of a folder, got {folder!r}")
        self.folder = Path(folder).expanduser()
        if self.folder.is_file():
            raise ValueError(f"checkpoint {folder} is a file; name a folder for this run alone")
        manifest = self.folder / "manifest.json"
        expected = {"format": _FORMAT, "folljax": __version__, "inputs": _fingerprint(inputs)}
        text = json.dumps(expected).encode()
        self.folder.mkdir(parents=True, exist_ok=True)
        if all(entry.name.startswith(DRAFT) for entry in self.folder.iterdir()):
            write_file(manifest, text, overwrite=True)
        elif not manifest.is_file() or manifest.read_bytes() != text:
            raise ValueError(
                f"checkpoint {folder} holds a run with different inputs, or one by another version "
                "of folljax; restore the inputs, or choose a new folder"
            )

    def has(self, index: int) -> bool:
        return self._path(index).is_file()

    def save(self, index: int, leaves: Sequence[np.ndarray]) -> None:
        with atomic_path(self._path(index), overwrite=True) as draft:
            np.savez(draft, *leaves)

    def load(self, index: int) -> list[np.ndarray]:
        try:
            with np.load(self._path(index)) as saved:
                return [saved[f"arr_{i}"] for i in range(len(saved.files))]
        except Exception as error:
            message = f"{self._path(index)} is damaged ({error}); delete it to compute it again"
            raise ValueError(message) from None

    def _path(self, index: int) -> Path:
        return self.folder / f"chunk-{index:06d}.npz"


def _fingerprint(inputs: Any) -> str:
    """A hash of a pytree that is the same in every process."""
    digest = hashlib.sha256()
    functions = set()

    def describe(value: Any) -> None:
        digest.update(re.sub(r" at 0x\w+", "", repr(value)).encode())

    def visit(tree: Any) -> None:
        if isinstance(tree, Continuum):
            visit(tree.edges)
        elif hasattr(tree, "as_model"):
            visit(tree.as_model())
        leaves, structure = jax.tree.flatten(
            tree, is_leaf=lambda node: node is not tree and _holds_code(node)
        )
        # The structure of a model or a chain holds the digests of its user's code.
        describe(structure)
        for leaf in leaves:
            if _holds_code(leaf):
                visit(leaf)
            elif isinstance(leaf, functools.partial):
                visit((leaf.func, leaf.args, leaf.keywords))
            elif inspect.isfunction(leaf) and leaf not in functions:
                # An optimizer keeps its settings, such as the learning rate, in closures.
                functions.add(leaf)
                describe(leaf)
                visit([_contents(cell) for cell in leaf.__closure__ or ()])
            elif dataclasses.is_dataclass(leaf) and not isinstance(leaf, type):
                # Counts show only a summary of themselves.
                describe(type(leaf))
                visit([getattr(leaf, field.name) for field in dataclasses.fields(leaf)])
            elif isinstance(leaf, jax.Array | np.ndarray):
                is_key = jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key)
                values = np.asarray(jax.random.key_data(leaf) if is_key else leaf)
                describe((values.shape, values.dtype))
                digest.update(
                    values.astype(str if values.dtype == object else values.dtype).tobytes()
                )
            else:
                describe(leaf)

    visit(inputs)
    return digest.hexdigest()


def _holds_code(node: Any) -> bool:
    """Whether it is a model, or a model taken apart, that may be more than its arrays."""
    return isinstance(node, Continuum) or hasattr(node, "as_model")


def _contents(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        # The enclosing function never assigned this variable.
        return None
