"""The rules for one table, in order of precedence: a column goes to the first that claims it."""

from __future__ import annotations

from ._draft import Rule
from .columns import (
    _across,
    _ages,
    _counts,
    _design,
    _follicles,
    _groups,
    _headings,
    _ids,
    _labels,
    _quantities,
    _rest,
    _single,
    _stated,
    _summaries,
    _titles,
    _turned,
    _wide,
)
from .rows import (
    _aggregates,
    _asides,
    _fill,
    _marks,
    _numbers,
    _sampling,
    _sense,
    _stages,
    _unlabelled,
)

_AGES: tuple[Rule, ...] = (
    _ages.one_age_for_all,
    _ages.ages_from_dates,
    _ages.single_letter,
    _ages.named_age,
    _ages.ages_by_content,
    _ages.unreadable_ages,
    _ages.times_since_treatment,
    _ages.unit_of_age,
)
_GROUPS: tuple[Rule, ...] = (
    _groups.named_groups,
    _groups.further_groups,
    _ids.ids_in_first_column,
    _groups.unusual_groups,
    _groups.ages_as_groups,
)
_DESIGN: tuple[Rule, ...] = (
    _design.litters_and_cohorts,
    _design.doses,
    _design.tissue,
    _design.age_at_treatment,
    _design.measurements,
)

COLUMNS: tuple[Rule, ...] = (
    _stated.own_table,
    _stated.stated,
    _labels.some_rows,
    _turned.animals_in_columns,
    _quantities.densities_or_shares,
    _quantities.size_classes,
    _follicles.follicle_rows,
    _follicles.size_lists,
    # The labels of the rows
    *_AGES,
    _labels.stage_column,
    _labels.named_animal,
    _labels.names_of_images,
    _labels.sections,
    _labels.sides,
    # Which columns may hold counts
    _stated.chosen_stages,
    _stated.stated_counts,
    _wide.stages_across,
    _across.groups_across,
    _single.single_count,
    _headings.beside_the_counts,
    # What their headings say, and which of them are read
    _headings.ages_or_names,
    _headings.groups_in_headings,
    _counts.corrected_by_a_factor,
    _counts.counts_without_twins,
    _counts.replicates_of_an_id,
    _summaries.stated_qualifiers,
    _summaries.spreads,
    _summaries.sizes,
    _summaries.factors,
    # Groups, design, and whatever is left
    *_GROUPS,
    _rest.unnamed_first_column,
    _rest.title_in_the_corner,
    _labels.ids_within_batches,
    *_DESIGN,
    _ids.parts_in_ids,
    _ids.groups_in_ids,
    _design.observers_as_blocks,
    _groups.possible_groups,
    _rest.unexplained_numbers,
    _rest.abbreviated_stages,
    _rest.possible_stages,
    _rest.unused_columns,
    _titles.labels_in_titles,
    _groups.stages_as_groups,
    _titles.ages_above,
    _quantities.quantity_in_titles,
)

# These also check a stated layout, in case the table has gained rows that it does not provide for.
ODD_ROWS: tuple[Rule, ...] = (
    _asides.headings_again,
    _aggregates.rows_that_sum_up,
    _asides.text_without_counts,
    _unlabelled.rows_without_labels,
)
ROWS: tuple[Rule, ...] = (
    _asides.row_of_units,
    _asides.row_of_sizes,
    *ODD_ROWS,
    _unlabelled.stray_rows,
    _fill.labels_on_first_rows,
    _asides.rows_of_both_ovaries,
    _asides.normal_diet,
    _stages.stages_of_rows,
    _aggregates.subtotals,
    _marks.recounts,
    _marks.marks_of_exclusion,
    _marks.status_of_follicles,
    _numbers.decimal_mark,
    _design.own_decimals,
    _sense.impossible_shares,
    _sense.codes_for_missing,
    _sense.copied_rows,
    _numbers.kind_of_spread,
    _numbers.unreadable_others,
    _numbers.unsized_means,
    _unlabelled.totals_without_labels,
    _quantities.densities_in_captions,
    _sampling.some_sections_only,
    _sampling.both_ovaries_together,
)
# The rows of a table that folljax wrote need no interpreting.
OWN_ROWS: tuple[Rule, ...] = (_numbers.decimal_mark,)

# For a table without counts that may describe the animals of the others.
ANIMALS: tuple[Rule, ...] = (
    _stated.stated,
    *_AGES[1:],
    _groups.named_groups,
    _groups.further_groups,
    _groups.unusual_groups,
    *_DESIGN,
    _rest.unused_columns,
    _asides.text_without_counts,
    _fill.labels_on_first_rows,
    _asides.normal_diet,
    _numbers.decimal_mark,
    _design.own_decimals,
)
