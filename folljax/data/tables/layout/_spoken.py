"""A column's role in a few words, such as "animal", "primary" or "antral group:KO age:P21"."""

from __future__ import annotations

import difflib
import re
from typing import Any

from ..._stage_order import is_known
from ..vocabulary._stages import other_label, size_class, stage_label
from ._record import ROLES

QUANTITIES = ("count", "density", "share")
_LABEL = re.compile(r"(?:^|\s)(stage|group|age|animal|side|section|as):\s*")
_SYNONYMS = {
    "id": "animal",
    "ovary": "side",
    "litter": "cluster",
    "dam": "cluster",
    "cage": "cluster",
    "cohort": "block",
    "batch": "block",
    "observer": "block",
    "tissue": "per",
    "diameter": "size",
    "skip": "ignore",
    "genotype": "group",
    "treatment": "group",
    "treated-at": "treated_at",
}
_IN_AN_ID = ("group", "side", "section")


def fields_from(text: str) -> dict[str, Any]:
    """The fields of the `Column` that a text describes, and perhaps the block's `quantity`."""
    first, *pairs = _LABEL.split(text.strip())
    labels = list(zip(pairs[::2], map(str.strip, pairs[1::2]), strict=True))
    fields = _role(first.strip())
    if labels and fields["role"] not in ("count", "size", "area"):
        raise ValueError(f"{text!r} gives labels, which only counts and sizes can have")
    for name, value in labels:
        if not value or (name == "as" and value not in QUANTITIES):
            wanted = " or ".join(QUANTITIES) if name == "as" else "a label"
            raise ValueError(f"in {text!r}, {name}: needs {wanted} after it")
        if name == "group":
            fields["group"] = (*fields.get("group", ()), value)
        elif name == "stage":
            fields["stage"] = _stage(value) or value.lower()
        else:
            fields["quantity" if name == "as" else name] = value
    return fields


def _role(text: str) -> dict[str, Any]:
    role, *holds = (_SYNONYMS.get(word.strip(), word.strip()) for word in text.lower().split("+"))
    if role == "animal" and set(holds) <= set(_IN_AN_ID):
        return {"role": role, "holds": tuple(holds)}
    if not holds and (role in ROLES or not role):
        return {"role": role or "count"}
    if stage := _stage(text):
        return {"role": "count", "stage": stage}
    # Any word could be a stage of the lab's own, but so could a misspelt role.
    near = difflib.get_close_matches(role, [*ROLES, "primordial", "primary", "secondary"], n=1)
    hint = f"did you mean {near[0]!r}? " if near else f"the roles are {', '.join(ROLES)}. "
    raise ValueError(
        f"{text!r} is neither a role nor a known stage; {hint}For a stage of your own, write "
        f"stage:{text}"
    )


def _stage(text: str) -> str:
    known = text.lower() if is_known(text.lower()) else ""
    return stage_label(text) or other_label(text) or size_class(text) or known
