"""What a table says of each count beside its age, group and stage. This module loads no JAX."""

from __future__ import annotations

import difflib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._options import option

LABEL_ROLES = ("group", "animal", "side", "cluster", "block")
AMOUNT_ROLES = ("dose", "per", "treated_at", "measurement")
ROLES = (*LABEL_ROLES, *AMOUNT_ROLES, "other")


class Covariate(NamedTuple):
    """A further column of `Counts`.

    Attributes:
        role: What it is, such as "cluster". `Counts` lists the roles.
        values: One for each row. An unknown label is "", and an unknown amount NaN.
    """

    role: str
    values: NDArray[Any]

    @property
    def known(self) -> NDArray[np.bool_]:
        """Whether each row has a value."""
        return self.values != "" if self.values.dtype.kind == "U" else ~np.isnan(self.values)


Covariates = Mapping[str, Covariate]


def checked_covariates(given: Mapping[str, Sequence[Any]], rows: int) -> dict[str, Covariate]:
    """Pairs of a role and its values, with one value for each row."""
    covariates = {}
    for name, pair in given.items():
        if isinstance(pair, str) or len(pair) != 2 or pair[0] not in ROLES:
            raise ValueError(
                f"covariate {name!r} must be a role and its values; the roles are "
                f"{', '.join(ROLES)}"
            )
        values = _as_role(name, pair[0], pair[1])
        if values.shape not in ((), (rows,)):
            raise ValueError(f"{name} has shape {values.shape}, but there are {rows} counts")
        covariates[name] = Covariate(pair[0], np.broadcast_to(values, (rows,)))
    return covariates


def _as_role(name: str, role: str, values: Any) -> NDArray[Any]:
    cells = np.array(values)
    if role in LABEL_ROLES or (role == "other" and cells.dtype.kind == "U"):
        return _as_labels(cells)
    try:
        if cells.dtype.kind == "U":
            cells = np.where(cells == "", "nan", cells)
        return cells.astype(float)
    except (TypeError, ValueError):
        if role == "other":
            return _as_labels(cells)
        raise ValueError(f"{name} must hold numbers, since its role is {role}") from None


def _as_labels(cells: NDArray[Any]) -> NDArray[np.str_]:
    if cells.dtype.kind == "U":
        return cells
    texts = [f"{cell:.15g}" if isinstance(cell, float) else str(cell) for cell in cells.flat]
    labels = ["" if text in ("None", "nan", "<NA>") else text for text in texts]
    return np.array(labels).reshape(cells.shape)


def covariates_at(covariates: Covariates, rows: Any) -> dict[str, Covariate]:
    return {name: Covariate(role, values[rows]) for name, (role, values) in covariates.items()}


def joined_covariates(
    first: Covariates, second: Covariates, rows: tuple[int, int]
) -> dict[str, Covariate]:
    """Those of two tables, one below the other. A grouping that one of them lacks is dropped."""
    joined = {}
    for name, (role, example) in {**second, **first}.items():
        if role in ("group", "dose") and not (name in first and name in second):
            continue
        unknown = "" if example.dtype.kind == "U" else np.nan
        halves = [
            each[name].values if name in each else np.full(size, unknown)
            for each, size in zip((first, second), rows, strict=True)
        ]
        if halves[0].dtype.kind != halves[1].dtype.kind:
            halves = list(map(_as_labels, halves))
        joined[name] = Covariate(role, np.concatenate(halves))
    return joined


def restated(covariates: Covariates, role: str, names: str | Sequence[str]) -> dict[str, Covariate]:
    """The covariates with `role` given to those named and to no other; "" names none.

    To say that there are no clusters is to say that no animal was counted twice either.
    """
    given = [names] if isinstance(names, str) else list(names)
    chosen = {_named(covariates, name, role) for name in given if name}
    found = {}
    for name, own in covariates.items():
        if name in chosen and own.role in ("group", "dose"):
            raise ValueError(
                f"column {name!r} holds the groups, so it cannot be the {option(role)} too; name "
                f"the columns of groups with {option('group')}"
            )
        if name in chosen:
            found[name] = Covariate(role, _as_role(name, role, own.values))
        elif own.role == role or (role == "cluster" and own.role == "animal" and not chosen):
            found[name] = own._replace(role="other")
        else:
            found[name] = own
    return found


def _named(covariates: Covariates, name: str, role: str) -> str:
    if name in covariates:
        return name
    for known in covariates:
        if known.casefold() == name.strip().casefold():
            return known
    near = difflib.get_close_matches(name, list(covariates), n=1)
    hint = f"choose from {', '.join(map(repr, covariates))}" if covariates else "there are none"
    raise ValueError(
        f"there is no column {name!r} for {option(role)}; "
        + (f"did you mean {near[0]!r}?" if near else hint)
    )
