"""Which claims about the groups are put in sentences. This module does not load JAX."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any, TypeVar

from .._notices import Notice
from ._claims import Claims
from ._reach import POOL_LABELS
from .contrasts import TOTAL, Contrast, DoseSlope, FactorEffect, Interaction, Trend
from .contrasts._questions import GROWING_OVER_POOL

Ratio = TypeVar("Ratio", Contrast, FactorEffect, Interaction, DoseSlope)
Facts = dict[str, Any]

# The first sentence holds no more than so many ratios, and a later one no more than the second.
_MOST_FIRST, _MOST_LATER = 4, 2


def on_groups(claims: Claims) -> list[Notice]:
    """The overall verdict, and then the answer to each question that the design asks."""
    parts = (_overall, _untested, _asked, _interactions, _doses, _factors, _measurements)
    return [notice for part in parts for notice in part(claims)]


def said(claims: Claims, kind: str, **facts: Any) -> Notice:
    """A sentence in the words that suit what was measured."""
    return Notice(kind, measures=claims.measures, **facts)


def _overall(claims: Claims) -> list[Notice]:
    comparison, counts, reference = claims.comparison, claims.counts, claims.comparison.reference
    if comparison.p_value is None:
        return []
    facts: Facts = {"p": comparison.p_value, "reference": reference}
    contrasts = [c for c in comparison.contrasts if c.reference == reference]
    groups = [group for group in claims.groups if group in counts.groups]
    if differences := _differences(contrasts):
        quoted = _to_quote([c for c in differences if c.stage not in comparison.measurements])
        quoted += _clearest([c for c in differences if c.stage in comparison.measurements], 1)
        trends = [t for t in comparison.trends if t.shown and t.reference in (None, reference)]
        trend = min(trends, key=lambda t: (_derived(t), t.p_value), default=None)
        facts |= {"shown": _facts(quoted, contrasts), "more": len(differences) - len(quoted)}
        several_ages = comparison.age_adjustment in ("matched", "smooth")
        facts["averaged"] = several_ages and all(c.age is None for c in quoted)
        facts["trend"] = trend and _with_pool(asdict(trend), contrasts)
        facts["empty"] = [g for g in groups if not counts.count[counts.group == g].any()]
        return [said(claims, "counts differ", **facts, unit=counts.unit)]
    if comparison.shown and comparison.strongest:
        strongest = _with_pool(asdict(comparison.strongest), contrasts)
        return [said(claims, "pattern differs", **facts, strongest=strongest)]
    groups = [g for g in groups if g not in (reference, *dict(comparison.untested))]
    return [said(claims, "counts alike", **facts, groups=groups, example=_example(contrasts))]


def _untested(claims: Claims) -> list[Notice]:
    comparison, groups, found = claims.comparison, claims.counts.groups, []
    # A comparison that was asked for goes by the name "A:B".
    pairs = {f"{a}:{b}": (a, b) for a in groups for b in groups}
    pairs |= {group: (group, comparison.reference) for group in groups}
    alike: dict[tuple[str, bool], dict[str, str]] = {}
    for name, why in comparison.untested:
        group, reference = pairs[name]
        alike.setdefault((reference, why == "confounded"), {})[group] = why
    for (reference, confounded), reasons in alike.items():
        facts: Facts = {"reference": reference, "groups": list(reasons)}
        if confounded:
            alone = [group for group in claims.design.confounded if group in (reference, *reasons)]
            facts |= {"alone": alone, "cluster": claims.design.cluster}
        else:
            facts["reasons"] = sorted({*reasons.values()})
        found.append(said(claims, "confounded" if confounded else "groups untested", **facts))
    return found


def _asked(claims: Claims) -> list[Notice]:
    pairs: dict[tuple[str, str], list[Contrast]] = {}
    for c in claims.comparison.contrasts:
        if c.reference != claims.comparison.reference and c.p_value is not None:
            pairs.setdefault((c.group, c.reference), []).append(c)
    found = []
    for (group, reference), own in pairs.items():
        shown = _facts(_clearest(_differences(own), _MOST_LATER), own)
        facts = {"p": _least_p(own), "shown": shown, "example": _example(own)}
        found.append(said(claims, "asked comparison", group=group, reference=reference, **facts))
    return found


def _interactions(claims: Claims) -> list[Notice]:
    if not (tested := [x for x in claims.comparison.interactions if x.p_value is not None]):
        return []
    shown = [x for x in tested if x.shown]
    record = _facts(_clearest(shown, 1), tested)[0] if shown else _example(tested)
    facts = {"record": record or asdict(tested[0]) | {"ratio": None}, "more": len(shown[1:])}
    return [said(claims, "interaction", p=_least_p(tested), **facts)]


def _factors(claims: Claims) -> list[Notice]:
    effects = [x for x in claims.comparison.effects if x.p_value is not None]
    best = {
        factor: _clearest([x for x in effects if x.shown and x.factor == factor], 1)
        for factor in dict.fromkeys(x.factor for x in effects)
    }
    if not (shown := [x for own in best.values() for x in own]):
        return []
    unshown = [factor for factor, own in best.items() if not own]
    facts = {"shown": _facts(shown, effects), "unshown": unshown}
    interact = any(x.shown for x in claims.comparison.interactions)
    return [said(claims, "factor effects", **facts, interact=interact)]


def _doses(claims: Claims) -> list[Notice]:
    if (doses := claims.comparison.dose_response) is None or doses.p_value is None:
        return []
    slopes = _facts(_clearest([x for x in doses.slopes if x.shown], _MOST_LATER), doses.slopes)
    if not doses.shown:
        slopes = list(filter(None, [_example(doses.slopes)]))
    facts = {"doses": doses.doses, "shown": doses.shown, "rises": doses.rises, "slopes": slopes}
    averaged = len(claims.design.factors) > 1
    return [said(claims, "dose trend", p=doses.p_value, **facts, averaged=averaged)]


def _measurements(claims: Claims) -> list[Notice]:
    """Those with no difference shown. The others are in the first sentence, or in the figures."""
    comparison = claims.comparison
    tested = [c for c in comparison.contrasts if c.p_value is not None]
    names = {*comparison.measurements} - {c.stage for c in tested if c.shown}
    if not (own := [c for c in tested if c.stage in names]):
        return []
    facts = {"names": list(dict.fromkeys(c.stage for c in own)), "example": _example(own)}
    return [said(claims, "measurements alike", **facts)]


def _differences(contrasts: Iterable[Contrast]) -> list[Contrast]:
    """Each group's shown difference at each stage: over all ages, or else at its clearest."""
    found: dict[tuple[str, str], list[Contrast]] = {}
    for c in contrasts:
        if c.shown:
            found.setdefault((c.group, c.stage), []).append(c)
    return [min(own, key=lambda c: (c.age is not None, c.p_value or 0)) for own in found.values()]


def _to_quote(differences: list[Contrast]) -> list[Contrast]:
    """The ratios for the first sentence.

    A ratio at one age is quoted only for a group that has none over all ages. Each group's first
    comes before any group's second, and a stage at which many groups differ comes first, so that
    doses can be compared.
    """
    overall = {c.group for c in differences if c.age is None}
    wanted = [c for c in differences if c.age is None or c.group not in overall]
    groups = Counter(c.stage for c in wanted)
    order = _clearest(wanted, len(wanted))
    if max(groups.values(), default=0) > 1:
        order = sorted(
            wanted, key=lambda c: (_derived(c), -groups[c.stage], [*groups].index(c.stage))
        )
    turn = {c: [x for x in order if x.group == c.group].index(c) for c in order}
    kept = sorted(order, key=turn.__getitem__)[:_MOST_FIRST]
    return [c for c in wanted if c in kept]


def _derived(record: Contrast | FactorEffect | Interaction | DoseSlope | Trend) -> bool:
    return record.stage in (TOTAL, GROWING_OVER_POOL)


def _clearest(records: Sequence[Ratio], most: int) -> list[Ratio]:
    """A stage that was counted comes before what is derived from several."""
    return sorted(records, key=lambda x: (_derived(x), x.p_value or 0))[:most]


def _least_p(records: Sequence[Ratio]) -> float:
    return min(x.p_value for x in records if x.p_value is not None)


def _example(records: Sequence[Ratio]) -> Facts | None:
    """The first with a closed interval around 1, to show how large a difference may remain."""
    for x in records:
        lower, upper = x.interval
        if getattr(x, "age", None) is None and x.ratio and upper and 0 < lower <= 1 <= upper:
            return _facts([x], records)[0]
    return None


def _facts(quoted: Sequence[Ratio], among: Sequence[Ratio]) -> list[Facts]:
    """Growing follicles per primordial also rise when the pool shrinks, so the pool goes along."""

    def question(record: Ratio) -> Facts:
        answer = ("stage", "slope", "ratio", "interval", "p_value", "shown")
        return {name: value for name, value in vars(record).items() if name not in answer}

    def pool(record: Ratio) -> Facts | None:
        pools = (x for x in among if x.stage in POOL_LABELS and x not in quoted)
        return next((asdict(x) for x in pools if question(x) == question(record)), None)

    quoted = sorted(quoted, key=among.index)
    return [asdict(x) | {"pool": pool(x) if x.stage == GROWING_OVER_POOL else None} for x in quoted]


def _with_pool(sign: Facts, contrasts: Sequence[Contrast]) -> Facts:
    """The same for a trend or an overall sign, which goes with its group's ratio over all ages."""
    pools = (c for c in contrasts if c.stage in POOL_LABELS and c.group == sign["group"])
    pool = next(map(asdict, pools), None) if sign["stage"] == GROWING_OVER_POOL else None
    return sign | {"pool": pool}
