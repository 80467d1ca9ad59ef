"""How messages name an option, and the check of a yes-or-no one. This module does not load JAX."""

import contextlib
import contextvars
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

_AS_FLAGS = contextvars.ContextVar("as_flags", default=False)


def option_name(name: str) -> str:
    """What the reader of a message calls an option: per_group, or else --per-group."""
    return by_reader(name, f"--{name.replace('_', '-')}")


def by_reader(in_python: str, on_command_line: str) -> str:
    """One of two wordings, for advice that differs by more than the spelling of an option."""
    return on_command_line if _AS_FLAGS.get() else in_python


def option(name: str, value: str | float | list[str] | None = None) -> str:
    """An option as the reader of a message would type it: `age="5m"`, or else --age 5m.

    The keyword is written so that it is valid both in Python and in a study file, True apart.
    """
    if not _AS_FLAGS.get():
        if value is True:
            return f"`{name}=True`"
        return f"`{name}={'' if value is None else json.dumps(value, ensure_ascii=False)}`"
    if value is None or value is True:
        return option_name(name)
    texts = map(str, value if isinstance(value, list) else [value])
    words = (text if re.fullmatch(r"[\w.,=:+]+", text) else f'"{text}"' for text in texts)
    return " ".join(f"{option_name(name)} {word}" for word in words)


def options(given: Mapping[str, Any]) -> str:
    """Several options, as `option` gives each."""
    return " and ".join(option(name, value) for name, value in given.items())


@contextlib.contextmanager
def options_as(*, flags: bool) -> Iterator[None]:
    """Make `option` give flags of the command line, or keywords, inside a block."""
    token = _AS_FLAGS.set(flags)
    try:
        yield
    finally:
        _AS_FLAGS.reset(token)


def true_or_false(name: str, value: Any) -> bool:
    """`value` as a bool, refusing what Python would only take for one, such as "no".

    None, 0 and 1 can mean only one thing, and programs written for release 1 may pass them.
    """
    if value is not None and not (
        isinstance(value, int | np.integer | np.bool_) and value in (0, 1)
    ):
        raise ValueError(f"{name} must be True or False, got {value!r}")
    return bool(value)
