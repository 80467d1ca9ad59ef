"""Finished chunks on disk, so that an interrupted run resumes."""

import functools
import hashlib
import json
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO, Any

import jax
import jax.numpy as jnp
import numpy as np

from .. import __version__

_FORMAT = 1


class Checkpoint:
    """A folder that belongs to one run: a manifest, and one `.npz` file for each finished chunk."""

    def __init__(self, folder: str | os.PathLike[str], inputs: Any) -> None:
        self.folder = Path(folder)
        manifest = self.folder / "manifest.json"
        expected = {"format": _FORMAT, "folljax": __version__, "inputs": _fingerprint(inputs)}
        text = json.dumps(expected).encode()
        self.folder.mkdir(parents=True, exist_ok=True)
        if not any(entry.suffix != ".part" for entry in self.folder.iterdir()):
            _write(manifest, lambda file: file.write(text))
        elif not manifest.is_file() or manifest.read_bytes() != text:
            raise ValueError(
                f"checkpoint {folder} holds a run with different inputs, or one by another version "
                "of folljax; restore the inputs, or choose a new folder"
            )

    def has(self, index: int) -> bool:
        return self._path(index).is_file()

    def save(self, index: int, leaves: Sequence[np.ndarray]) -> None:
        _write(self._path(index), lambda file: np.savez(file, *leaves))

    def load(self, index: int) -> list[np.ndarray]:
        try:
            with np.load(self._path(index)) as saved:
                return [saved[f"arr_{i}"] for i in range(len(saved.files))]
        except Exception as error:
            message = f"{self._path(index)} is damaged ({error}); delete it to compute it again"
            raise ValueError(message) from None

    def _path(self, index: int) -> Path:
        return self.folder / f"chunk-{index:06d}.npz"


def _write(path: Path, fill: Callable[[IO[bytes]], Any]) -> None:
    draft = path.with_suffix(f".{os.getpid()}.part")
    with draft.open("wb") as file:
        fill(file)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def _fingerprint(inputs: Any) -> str:
    """A hash of a pytree that is the same in every process."""
    digest = hashlib.sha256()

    def describe(value: Any) -> None:
        digest.update(re.sub(r" at 0x\w+", "", repr(value)).encode())

    def visit(tree: Any) -> None:
        leaves, structure = jax.tree.flatten(tree)
        describe(structure)
        for leaf in leaves:
            if isinstance(leaf, functools.partial):
                visit((leaf.func, leaf.args, leaf.keywords))
            elif isinstance(leaf, jax.Array | np.ndarray):
                is_key = jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key)
                values = np.asarray(jax.random.key_data(leaf) if is_key else leaf)
                describe((values.shape, values.dtype))
                digest.update(values.tobytes())
            else:
                describe(leaf)

    visit(inputs)
    return digest.hexdigest()
