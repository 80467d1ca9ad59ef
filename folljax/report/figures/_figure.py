"""What the figures share: their record, and each group's colour and marker."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from ..drawing._canvas import Canvas, shortened, text_width

if TYPE_CHECKING:
    from ...inference.fit._result import Fit

# Okabe and Ito's palette for colour-blind readers, without its yellow, which is faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ((), (4.0, 1.5), (4.0, 1.2, 1.0, 1.2), (1.0, 1.2))


class Figure(NamedTuple):
    """The panels are separate pictures, so that a page can rearrange them for a narrow screen.

    Attributes:
        keys: The entries of the legend.
        rows: The numbers that are drawn.
    """

    caption: str
    keys: list[Canvas]
    panels: Sequence[Canvas]
    rows: list[dict[str, Any]]


class Style(NamedTuple):
    colour: str
    marker: int
    dashes: tuple[float, ...]


def styles_of(groups: Sequence[str]) -> dict[str, Style]:
    """The reference comes first."""
    # However many groups there are, only the reference has the first colour.
    colours = [COLOURS[0], *COLOURS[1:] * len(groups)]
    return {g: Style(colours[i], i, _DASHES[i % len(_DASHES)]) for i, g in enumerate(groups)}


def keys_of(
    styles: dict[str, Style], groups: Sequence[str] = (), line: bool = False
) -> list[Canvas]:
    keys = []
    for group in filter(None, groups or styles):
        style, label = styles[group], shortened(group, 230)
        key = Canvas(text_width(label) + 32, 14, group)
        if line:
            key.line([4, 22], 8, style.colour, 1.1, style.dashes)
        key.dots(13 if line else 18, 8, style.colour, style.marker, 2.2)
        key.text(25, 10.5, label)
        keys.append(key)
    return keys


def age_label(unit: str) -> str:
    return f"Age ({unit.removesuffix('s')}s)" if unit else "Age"


def follicles_label(fit: "Fit") -> str:
    """What the model's values are."""
    facts = fit.problem.allowance.summary
    if facts.per:
        return f"Follicles per {facts.per_amount:g} {facts.per}"
    return "Density" if facts.quantity == "density" else "Follicles"
