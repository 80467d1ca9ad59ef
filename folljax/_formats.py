"""The version of the files that folljax writes, and their TOML. This module does not load JAX."""

import re
from collections.abc import Mapping
from typing import Any

import tomli_w

FORMAT = 3


def check_format(version: Any, source: str) -> None:
    """Refuse a file from a later folljax. Do it first, since its other keys may be unknown here."""
    if type(version) is not int or version < 1:
        raise ValueError(f"{source}: format must be a whole number, 1 or more, got {version!r}")
    if version > FORMAT:
        raise ValueError(
            f"{source} has format {version}, but this folljax reads formats up to {FORMAT}; "
            "upgrade folljax"
        )


def toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_]+", key) else toml_value(key)


def toml_value(value: Any) -> str:
    # tomli_w would give each list item a line and each table a heading.
    if isinstance(value, Mapping):
        pairs = ", ".join(f"{toml_key(key)} = {toml_value(item)}" for key, item in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")
