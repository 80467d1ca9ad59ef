"""A study as commented TOML."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from ..._formats import FORMAT, toml_key, toml_value
from ...data.tables.layout._layout import layout_lines
from ...inference.noise import noise_names

_REMARKS = {
    "data.file": "relative to this file",
    "model.type": '"compartments" or "continuum"',
    "model.method": '"rescaled", "limit" or "stochastic"',
    "model.stages": "growing stages: their names, or their number",
    "model.t0": "age at which x0 and x hold",
    "model.eps": "ratio of time scales; at 1, units are follicles and plain time",
    "model.x0": "size of the quiescent pool",
    "model.f0": "rate of activation without feedback",
    "model.g0": "rate of atresia in the pool",
    "model.K10": "how strongly growing follicles slow activation",
    "model.f": "rate of passing on; from the last stage, ovulation",
    "model.g": "rate of atresia of growing follicles",
    "model.a": "their share in the feedback on activation, from 0 to 1",
    "model.x": "growing follicles at t0",
    "model.source": "follicles added to the pool per unit of age",
    "model.feedback": "law of the feedback on activation",
    "fit.noise": ", ".join(noise_names()),
    "fit.starts": "searches, from different starting points",
    "fit.seed": "draws those points",
    "simulate.until": "last age",
}
_CLOSING = {
    "data": "Any option of `folljax check` can go here, such as sheet = 2.",
    "model": """\
Each of f, g, K1, K2, a, b, w1, w2 and x is one number, or a list with one for each stage.
In a continuum it is a number or a function: g = { function = "spline", values = [1, 2, 1] }

The feedback may follow another law, and f0, g0, f, g and source may change with age.
These add parameters such as "feedback.n" and "source.total":
feedback = { law = "hill", n = 2 }
source = { by_age = "bump", total = 500, peak = 2, width = 1 }

Events add parameters such as "chemo.fraction" and "puberty.age", which can be free or fixed.
[[model.events]]
type = "removal"
name = "chemo"
age = 30
fraction = 0.8
stages = "growing"

[[model.events]]
type = "switch"
name = "puberty"
age = 40
changes = { f0 = 0.01 }""",
    "fit.free": """\
These are estimated, starting from their values above, and so is the noise's spread.
Within the braces: lower = 0.001, upper = 10, per_group = true, prior = [0.01, 1]
With varies = true, it is lognormal between individuals, and its SD is estimated too.""",
    "fit.fixed": """\
Known values, for all groups or for one:
sampling = 0.2  # the fraction of follicles that was counted
"K10[ko]" = 0""",
    "simulate": "For `folljax simulate`. Also: points = 201, or a list of ages.",
}
_ON_THE_LAYOUT = "# How the table is read. Delete all from here on to have it worked out anew."


def study_text(study: Mapping[str, Any], assumptions: Sequence[str] = ()) -> str:
    """The TOML for the plain data of a study, with `assumptions` as its opening comment."""
    lines = ["# A folljax study. Run it with `folljax fit` or `folljax simulate`."]
    for sentence in assumptions:
        printable = "".join(c if c.isprintable() else " " for c in sentence)
        lines += textwrap.wrap(printable, 98, initial_indent="# - ", subsequent_indent="#   ")
    lines += ["", f"format = {FORMAT}"]

    model, fit = dict(study["model"]), dict(study.get("fit", {}))
    events, free, fixed = model.pop("events", []), fit.pop("free", {}), fit.pop("fixed", {})
    data = dict(study.get("data", {}))
    layout = data.pop("layout") if isinstance(data.get("layout"), Mapping) else None
    lines += _table("data", data) + _table("model", model)
    for event in events:
        lines += _table("[model.events]", event)
    lines += _table("fit", fit) + _table("fit.free", free) + _table("fit.fixed", fixed)
    lines += _table("simulate", study.get("simulate", {}))
    if layout:
        lines += ["", _ON_THE_LAYOUT, "[data.layout]", *layout_lines(layout, "data.layout.")]
    return "\n".join(lines) + "\n"


def _table(name: str, entries: Mapping[str, Any]) -> list[str]:
    lines = ["", f"[{name}]"]
    for key, value in entries.items():
        line, remark = f"{toml_key(key)} = {toml_value(value)}", _REMARKS.get(f"{name}.{key}")
        lines.append(f"{line:<28}  # {remark}" if remark else line)
    return lines + [f"# {line}".rstrip() for line in _CLOSING.get(name, "").splitlines()]
