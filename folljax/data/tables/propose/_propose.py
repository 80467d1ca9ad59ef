"""The layout that the rules propose for some files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from .._choices import Choices
from .._remarks import Remarks
from .._sources import Source
from ..layout._layout import Layout
from ..vocabulary._stages import is_other
from ._finish import finished
from .columns._stated import require_named
from .study import _trial
from .study._sheets import select
from .study._stages import require_chosen_stages, unnamed_columns, with_the_pool_named
from .study._titles import with_titles


def propose(
    sources: Sequence[Source], choices: Choices, options: Mapping[str, Any], remarks: Remarks
) -> Layout:
    """`options` are the `choices` as they were given. The rules' evidence goes into `remarks`."""
    drafts, lists, asides, unread = select(sources, choices, remarks)
    require_named([*drafts, *lists])
    require_chosen_stages(drafts)
    for draft in (*drafts, *lists):
        remarks.notes += draft.notes
        remarks.warnings += draft.warnings
    for draft in drafts:
        _trial.check_names_of_groups(draft)
        _trial.check_many_animals(draft)
        _trial.check_ages(draft)
    unnamed = any(map(unnamed_columns, drafts))
    drafts = with_the_pool_named(with_titles(drafts, remarks), remarks)

    fields: dict[str, Any] = {}
    if not all(draft.block.verbatim for draft in drafts):
        trial = _trial.Trial(drafts, lists)
        fields["ids_restart"] = _trial.ids_restart(trial, remarks)
        fields["labelled_means"] = _trial.labelled_means(trial, remarks)
        fields["totals"] = _trial.totals(trial)
        if _trial.are_shares(trial, remarks, fields["totals"]):
            drafts = list(map(_trial.as_shares, drafts))
        elif unnamed:
            _trial.check_small_counts(trial, remarks)
    blocks, aside = finished([*drafts, *lists], asides)
    return Layout(
        blocks, aside, tuple(unread), choices.transpose, _stages(choices), options=options, **fields
    )


def _stages(choices: Choices) -> tuple[str, ...]:
    """Those that the user or a model has named, in their order."""
    by_column = (own.get("stage", "") for _, own in choices.columns.values())
    healthy = [stage for stage in by_column if stage and not is_other(stage)]
    own = ["primordial", *choices.own_stages] if choices.own_stages else []
    return tuple(dict.fromkeys([*choices.stages.values(), *healthy, *own]))
