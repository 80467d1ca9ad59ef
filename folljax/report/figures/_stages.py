"""A diagram of the stages that marks what differs."""

from collections.abc import Sequence

from ...analysis._claims import Claims
from ...analysis._reach import POOL_LABELS
from ...analysis.contrasts import Contrast
from ...data._stage_order import POOL, biological_order, is_known
from ..drawing._canvas import FAINT, INK, Canvas, Text, shortened, text_width
from ..wording import Measures, process_name, ratio_cell, stage_title
from ._figure import Figure

_LEFT, _LEAST_BOX, _LINE, _LONGEST_NAME = 26.0, 120.0, 9.0, 120.0
_MIDDLE = _LEFT + 30
_CAUSE, _GREY = "#7b2d8e", "#98a1aa"
_FILLS = {"fewer": "#d5e8f5", "more": "#fbe0cc", "both": "#ece7d8", "": "#ffffff"}
_PREFIXES = {"K10": "feedback in ", "loss": "share left by treatment in "}
_MOST_LINES = 8


def stages_figure(claims: Claims) -> Figure | None:
    """None unless it would mark a stage or a process, at stages that can be put in a row."""
    stages, mechanism = _row_of_stages(claims), claims.mechanism
    coloured = any(_differences(stage, claims) for stage in stages)
    if not stages or not (coloured or mechanism.effects):
        return None
    reference = claims.comparison.reference
    rows = [
        {"what": what, "of": name, "group": x.group, "reference": reference, "ratio": x.ratio}
        | {"lower": x.interval[0], "upper": x.interval[1]}
        for what, name, x in (
            *(("count", c.stage, c) for c in _contrasts(claims) if c.age is None),
            *(("process", process_name(e.parameter), e) for e in mechanism.effects),
        )
    ]
    words = Measures(**claims.measures)
    over = f" over all {words.time}s" if claims.comparison.age_adjustment else ""
    caption = f"No stage is coloured, as none is shown to differ{over}. Any may still differ."
    if coloured:
        fewer = "fewer follicles" if words.quantity == "count" else "a lower density"
        caption = (
            f"A stage is blue where a group is shown to have {fewer} than {reference}{over}, and "
            "orange for the reverse. Numbers are ratios, with 95% intervals. A white stage may "
            "still differ."
        )
    if mechanism.effects:
        caption += " Purple marks each process that may be the cause; its ratio holds if it is."
    else:
        caption += " No process is marked, as none was shown to be the cause."
    feedback = mechanism.feedback
    signalling = (
        [x for x in feedback.stages if x in stages] if feedback and feedback.supported else []
    )
    if signalling:
        caption += " The line that ends in a bar is the model's feedback on activation; it could "
        caption += "come from other stages."
    return Figure(caption, [], [_diagram(claims, stages, signalling)], rows)


def _diagram(claims: Claims, stages: list[str], signalling: list[str]) -> Canvas:
    canvas, y, middles = Canvas(0, 0, "The stages, and what differs"), 4.0, {}
    activation, texts = 0.0, {stage: _texts(stage, claims) for stage in stages}
    widths = [text_width(x, 8) for stage in stages for x in (stage_title(stage), *texts[stage])]
    right = _LEFT + max(_LEAST_BOX, *widths)
    causes = dict.fromkeys(e.parameter for e in claims.mechanism.effects)
    for before, stage in zip([None, *stages], stages, strict=False):
        names = {None: ["x0"], POOL: ["f0", "K10"]}.get(before, [f"f.{before}", "f"])
        label = {None: "initial reserve", POOL: "activation"}.get(before, "growth")
        lines = _causes(claims, names)
        height = 13 + _LINE * (1 + len(lines))
        marked = any(name in causes and name != "K10" for name in names)
        _process(canvas, (_MIDDLE, y), (_MIDDLE, y + height), marked)
        _label(canvas, _MIDDLE + 8, y + 13, label, lines, marked)
        activation = y + height / 2 if before == POOL else activation
        y += height
        height = _box(canvas, y, right, stage, texts[stage], claims)
        middles[stage], y = y + height / 2, y + height
    if signalling:
        _feedback(canvas, [middles[x] for x in signalling], activation, "K10" in causes)
    drawn = {"x0", "f0", "K10", "f", *(f"f.{x}" for x in stages[:-1])}
    drawn |= {name for stage in stages for name in _deaths(stage)}
    for name in (name for name in causes if name not in drawn):
        lines = _causes(claims, [name])
        _label(canvas, _LEFT, y + 14, process_name(name), lines, True)
        y += 14 + _LINE * len(lines)
    written = [shape for shape in canvas.shapes if isinstance(shape, Text)]
    canvas.width = 4 + max(x.points[0, 0] + text_width(x.text, x.size) for x in written)
    canvas.height = y + 6
    return canvas


def _row_of_stages(claims: Claims) -> list[str]:
    # A share says nothing of the flow through its stage.
    if claims.counts.quantity == "share":
        return []
    named = {*claims.counts.stages, *claims.stages}
    single = {x for x in named if "+" not in x and x not in ("total", "growing", "quiescent")}
    sums = {x for x in named if "+" in x and not {*x.split("+")} & {*single, POOL}}
    growing = (single | sums) - {POOL}
    if not all(is_known(x) or x in claims.stages for x in growing):
        return []
    rank = {stage: i for i, stage in enumerate(claims.stages)}
    ordered = sorted(biological_order(sorted(growing)), key=lambda x: rank.get(x, len(rank)))
    return [POOL, *(ordered or ["growing"])]


def _contrasts(claims: Claims) -> list[Contrast]:
    return [c for c in claims.comparison.contrasts if c.reference == claims.comparison.reference]


def _differences(stage: str, claims: Claims) -> list[Contrast]:
    """Those over all ages. One age alone does not speak for the stage."""
    return [
        c for c in _contrasts(claims) if c.shown and c.age is None and c.stage in _labels(stage)
    ]


def _labels(stage: str) -> frozenset[str]:
    return POOL_LABELS if stage == POOL else frozenset({stage})


def _texts(stage: str, claims: Claims) -> list[str]:
    """What a stage's box says below its name."""
    counted, time = claims.counts.stages, Measures(**claims.measures).time
    if not _labels(stage) & {*counted}:
        return ["not counted by itself" if len(counted) > 1 else "not counted"]
    shown = (c for c in _contrasts(claims) if c.shown and c.stage in _labels(stage))
    cells = {c.group: f"differs at some {time}s" for c in shown}
    for c in _differences(stage, claims):
        cells[c.group] = ratio_cell(c.ratio, c.interval, observed=True)
    return _capped([f"{shortened(group, _LONGEST_NAME)}: {x}" for group, x in cells.items()])


def _box(
    canvas: Canvas, y: float, right: float, stage: str, lines: list[str], claims: Claims
) -> float:
    """Draw a stage with the arrow of its deaths, and give its height."""
    sides = {"more" if c.interval[0] > 1 else "fewer" for c in _differences(stage, claims)}
    fill = _FILLS["both" if len(sides) > 1 else "".join(sides)]
    deaths = _causes(claims, _deaths(stage))
    height = 9 + _LINE * (1 + max(len(lines), len(deaths)))
    corners = [_LEFT, right, right, _LEFT], [y, y, y + height, y + height]
    canvas.line(*corners, INK if sides else _GREY, 0.7, fill=fill)
    canvas.text(_LEFT + 6, y + 12, stage_title(stage), size=8, room=right - _LEFT - 10)
    for i, line in enumerate(lines):
        canvas.text(_LEFT + 6, y + 21.5 + _LINE * i, line, colour=INK if sides else FAINT)
    _process(canvas, (right, y + 9), (right + 22, y + 9), bool(deaths))
    label = "death" if stage == POOL else "atresia"
    _label(canvas, right + 26, y + 11.5, label, deaths, bool(deaths))
    return height


def _deaths(stage: str) -> list[str]:
    own = ["g0", "g0.height"] if stage == POOL else [f"g.{stage}", "g", "loss.growing"]
    return [*own, "loss", f"loss.{stage}"]


def _causes(claims: Claims, names: Sequence[str]) -> list[str]:
    return _capped(
        [
            _PREFIXES.get(e.parameter.partition(".")[0], "")
            + f"{shortened(e.group, _LONGEST_NAME)}: {ratio_cell(e.ratio, e.interval)}"
            for e in claims.mechanism.effects
            if e.parameter in names
        ]
    )


def _capped(lines: list[str]) -> list[str]:
    more = len(lines) - _MOST_LINES + 1
    return lines if more < 2 else [*lines[: _MOST_LINES - 1], f"and {more} more"]


def _process(
    canvas: Canvas, start: tuple[float, float], end: tuple[float, float], marked: bool
) -> None:
    canvas.arrow(start, end, *((_CAUSE, 2.0) if marked else (_GREY, 0.8)))


def _label(canvas: Canvas, x: float, y: float, name: str, lines: list[str], marked: bool) -> None:
    canvas.text(x, y, name, colour=_CAUSE if marked else FAINT)
    for i, line in enumerate(lines, start=1):
        canvas.text(x, y + _LINE * i, line, colour=_CAUSE)


def _feedback(canvas: Canvas, signals: list[float], target: float, marked: bool) -> None:
    pen, x, end = (_CAUSE, 1.6) if marked else (FAINT, 0.8), _LEFT - 12, _MIDDLE - 6
    canvas.line([x, x, end], [max(signals), target, target], *pen)
    canvas.line(end, [target - 4, target + 4], *pen)
    for y in signals:
        canvas.line([x, _LEFT], y, *pen)
    canvas.text(x - 4, (target + max(signals)) / 2, "feedback", "middle", pen[0], angle=90)
