"""The sentence for each note and warning on how a table was read.

A field such as {@age} is an option as its reader would type it, and {@age=} has the value "".
"""

from typing import Any

_NOT_A_STAGE = "not a stage of healthy follicles"
# Why something is set aside. A layout may give any other reason in its own words.
_REASONS = {
    "not a stage": _NOT_A_STAGE,
    "not chosen": "list them in {@stages} to use them",
    "missing": "{name!r} is missing",
    "of no group": "it belongs to no one group",
    "total of columns": "a total of other columns",
    "total of rows": "totals or averages of other rows",
    "both ovaries": "totals or averages of two ovaries",
    "raw twin": "the same follicles are there both raw and corrected",
    "summed twin": "the same follicles are there both one by one and summed up",
    "hidden twin": "hidden beside a column of the same name",
    "rivals": "it is not clear which to keep",
    "of single follicles": "not needed to count the follicles",
    "row numbers": "it numbers the rows",
    "row labels": "it labels the rows",
    "may be ages": "it labels the rows; if it holds ages, head it Age",
    "sizes": "not counts, but the number of animals in each mean",
    "headings again": "the column names again",
    "text": "text without counts",
    "excluded": "its title says that it is not to be used",
    "other quantity": "its title names another quantity than counts",
    "raw block": "the same follicles are there corrected",
    "spreads": "the spread of other counts",
    "means": "means of other counts",
    "no counts": "it has no column of follicle counts",
    "not among the stages": "it is not among {@stages}",
    "no age": "it gives no age",
    "no group": "it gives no group",
    "version": "it may be another version of a sheet that was read",
    "sheet of another quantity": "its name or title is that of another quantity than counts",
    "sheet without counts": "it has no column of the counts to read",
    "unreadable sheet": "it does not read as a table of counts; name it with {@sheet} to see why",
}


def _because(facts: dict[str, Any]) -> str:
    return f": {_REASONS.get(facts['why'], '{why}')}." if facts["why"] else "."


def _block_ignored(facts: dict[str, Any]) -> str:
    if facts["why"] == "title":
        return "Took the text above the column names ({cells}) for a title."
    if facts["why"] in ("text", "outside", "not in the cells"):
        return "Ignored {cells}: outside the table."
    return "Ignored the block in {cells}" + _because(facts)


def _sheets_read(facts: dict[str, Any]) -> str:
    ignored = " and ignored {ignored}; choose with {@sheet}" if facts["ignored"] else ""
    return "Read sheet{number:s} {names}" + ignored + "."


def _total_ignored(facts: dict[str, Any]) -> str:
    odd = " It is not their sum; to use it anyway, or as another stage, give {@stages}."
    text = "Ignored {stage!r} ({cells}) beside its parts, so that no follicle is counted twice."
    return text if facts["adds_up"] else text + odd


def _joined(facts: dict[str, Any]) -> str:
    uncounted = " It also lists {uncounted}, with no counts." if facts["uncounted"] else ""
    return "Joined the animals in {cells} to the counts by their IDs." + uncounted


def _used_anyway(facts: dict[str, Any]) -> str:
    says = "says {mark!r}" if facts["mark"] else "is empty"
    return "Used {rows} although {column!r} " + says + "; delete a row to leave it out."


TABLES: dict[str, Any] = {
    # Files and sheets
    "damaged text": "Some bytes are not UTF-8 and became \ufffd; check the labels.",
    "code page": "The file is not UTF-8 and was read as {page}; if labels look wrong, set "
    "{@encoding}.",
    "excluded in Prism": "Left out {number} value{number:s} that Prism marks as excluded "
    "({cells}).",
    "sheets read": _sheets_read,
    "sheet ignored": lambda facts: "Ignored {cells}" + _because(facts),
    "other counts": "There are other counts in {names}, which were not read. To read sheets "
    "together, name each with {@sheet}.",
    "new sheets": "The layout does not know {names}, so nothing was read there.",
    "joined": _joined,
    # What is set aside
    "block ignored": _block_ignored,
    "columns ignored": lambda facts: "Ignored column{number:s} {names} ({cells})" + _because(facts),
    "rows ignored": lambda facts: "Ignored {what} ({cells})" + _because(facts),
    "total ignored": _total_ignored,
    "others disagree": "Ignored the {stage} of animal {animal!r} ({cells}): the counts disagree.",
    "outside the layout": "The layout does not cover {cells}, which were not read.",
    "no role": "{column:capital} has no heading and was given no role, so it was not read.",
    "kept beside": "Kept {what} beside the observations: " + _NOT_A_STAGE + ".",
    "not healthy": "Kept {rows} beside the observations: the follicles are not healthy.",
    "rows without counts": "Skipped {rows}: the counts are missing, not zero.",
    "cells without counts": "Skipped {number} empty or NA cell{number:s} as missing, not zero; the "
    "first is in {first}.",
    "hidden rows": "Hidden or filtered rows were read too, such as {row}; delete those that should "
    "not count.",
    "hidden columns": "Hidden columns were read too: {names} ({cells}); delete those that should "
    "not count.",
    "used anyway": _used_anyway,
    "no total": "Used {rows} although {column!r} says {mark!r}: the counts are no total or average "
    "of other rows.",
    "may be totals": "The numbers in {cells} were taken for counts, but are also the totals or "
    "means of those before them. If that is what they are, delete them.",
    "lone label": "{row} holds only {text!r}, which was ignored. If it heads the rows below it, "
    "give the first rows such a heading too.",
    "filled down": "Filled the empty cells of {names} with the label above them.",
    "thousands mark": "Took the {mark!r} in {cell!r} to mark thousands; if not, use {@decimal}.",
    # Ages
    "no ages": "There are no ages; name their column, or give one age for all, with {@age}.",
    "no unit": "The unit of age is not stated; give it with {@unit}.",
    "ages converted": lambda facts: (
        "Converted the ages to {to}s"
        + (" (a year is 365.25 days, or 12 months)." if facts["long"] else ".")
    ),
    "ages from dates": "Took ages for the days from {born!r} to {collected!r}.",
    "ages from conception": "Ages in {column!r} are used as given, not moved to birth; {@birth} "
    "moves them.",
    "times since treatment": "The times in {column!r} count from a treatment, so they are used as "
    "given, not moved to birth.",
    "ages from treatment": "Added the age at treatment to the times in {column!r}.",
    "ages by content": "Took {column} for ages; if it is not, give {@age=}.",
    "X as ages": "Took {column} for ages; if it is not, give {@age=}.",
    "other age": "Took {column} for the age at counting. If it is not, add a column Age, or give "
    "{@age=}.",
    "not an age": "Took {way[age]!r} for a measurement; if it holds ages, give {way:options}.",
    "age in title": "Took {age!r}, in a title or a sheet's name, for an age.",
    # Stages
    "taken for the pool": "Took column{number:s} {names} for primordial follicles; for another "
    "stage, say so with {way:options}.",
    "small for a pool": "No stage is named, so the counts were taken for the pool of primordial "
    "follicles, but they are small for that (median {median:g}). Say what they count, as in "
    "{@stage=antral} or {@stage=primordial}, and give {@factor} if they are of some sections only.",
    "odd stage": "Took column {column!r} for {stage}.",
    "marked stage": "Took column {column!r} for all {stage} follicles. If it counts only those "
    "with a marker, delete it.",
    "own stages": "Took {names} for growing stages, in this order; change that with {@stages}.",
    "unread stages": "The numbers of {names} were not read. If they count a stage, give "
    "{way:options}.",
    "may be a code": "Took {code} in {column} for a count. If it means missing, type NA.",
    "copied rows": "Took {rows} for further animals, though the same cells stand above. Delete "
    "any that were pasted twice.",
    "merged count": "Took the count that is merged over {cells} for {stage}.",
    # Groups
    "groups in headings": "Took the headings {names} for groups.",
    "groups in titles": lambda facts: (
        "Took {names}, in "
        + ("the names of the files" if facts["of_files"] else "titles or the names of sheets")
        + ", for groups."
    ),
    "groups in IDs": "Took {names}, with which the IDs start, for groups; if they are not, give "
    "{@group=}.",
    "IDs like groups": "The IDs start with {names}, but all animals were taken for one group. If "
    "these are groups, put them in a column Group.",
    "several groupings": "Made groups from the columns {names}; choose with {@group}.",
    "further groups": "Took {column} for groups too; choose with {@group}.",
    "unusual groups": "Took {column} for the groups; if it is not, give {@group=}.",
    "ages as groups": "Column {column!r} holds labels and no ages, so they became groups.",
    "may mark groups": "Column {column!r} may mark groups; if so, give {way:options}.",
    "groups like pools": "Nothing says what {names} are. They were taken for groups, as their "
    "numbers all look like pools of primordial follicles. If they are stages, give {@stages}.",
    "not a group": "Did not take {column} for a group. If it is one, call it 'Group {name}'.",
    "group without replicates": "Took {column} for a group, although it has no replicates beside "
    "it. If it holds anything but counts, delete it.",
    "group respelt": "Took group {typed!r} to be {group!r}.",
    # Animals
    "linked by position": "No IDs are given, so counts in the same position among the replicates "
    "were taken for one animal's.",
    "uneven replicates": "The stages have different numbers of replicates. If a missing count was "
    "closed up rather than left empty, counts of different animals are taken for one animal's.",
    "ovaries as animals": "No column names the animals, so each ovary counts as one. Add a column "
    "of IDs to average the two.",
    "sections without animals": "No column says which animal a section is from, so those of one "
    "group and age were summed. If each is an animal, give {way:options}.",
    "rows of pictures": "Each row was taken for an animal, although there is a {column}. If an "
    "animal has several, head that column Section and add a column of IDs.",
    "split animals": "The rows of {names} differ in their group or age, and were taken for "
    "different animals. If that is a slip of typing, correct it.",
    "IDs restart": "The IDs start again from 1, as in {place}, and were taken for other animals of "
    "the same group. If they are the same animals or another group, add a column Ovary, Section or "
    "Group.",
    "replicates of an ID": "{names} count one stage, so each was taken for another animal, "
    "although a row has one ID. To add them up instead, give {way:options}.",
    "blocks alike": "Took {both} for different animals of the same groups.",
    "sections summed": "Summed the sections of each ovary.",
    "sections without counts": "Some sections have no count, as in {place}, so the sums over them "
    "are too low unless the count was 0.",
    "sides averaged": "Averaged the counts of each animal's two ovaries, or of its observers.",
    # Means
    "SEM converted": "Converted each SEM to an SD, by the square root of n.",
    "mean of one": "Took each value of {column!r} for one animal; for means, give {@n}.",
    "counts as means": "Took each count for a mean of {column!r} animals; if it is one animal's, "
    "add {@n=1}.",
    "may be means": "If the counts are means of {column!r} animals, add {way:options}.",
    "labelled means": "Took each count for a mean of as many animals as its label says.",
    # What the numbers stand for
    "multiplied": "Multiplied the counts by {factor:g}.",
    "scaled": "Scaled the counts up by {names}; if they are corrected already, give {@factor=1}.",
    "not multiplied": "The counts were not multiplied by {column}. If they should be, give "
    "{way:options}.",
    "factor in text": "The counts were not multiplied, although the table says {text!r}. If they "
    "are raw, give {@factor}.",
    "some sections": "The counts are of some sections, so results are not for whole ovaries; give "
    "the factor that scales them up with {@factor}, or {@factor=1} if every section was counted.",
    "partly corrected": "The counts in {names} were read as they are, while those of other stages "
    "are corrected for the sections not counted. If these need it too, add corrected columns.",
    "raw and corrected blocks": "{source}: some blocks are headed as raw counts and others as "
    "corrected, and all were read as they are. Correct the raw ones too, or delete them.",
    "both ovaries": "Read {names} as counted; for one ovary, give {@factor=0.5}.",
    "per tissue": "Took {column} for the amount of tissue examined, so counts are compared per "
    "unit of it. If each ovary was counted throughout, give {@per=}.",
    "may be tissue": "Counts are compared as they are. If {way[per]!r} is the amount of tissue "
    "examined, give {way:options}.",
    "tissue not used": "Counts are compared as they are, and not per {names}, since a row holds "
    "several animals. For that, give each animal a row of its own.",
    "may be densities": "The numbers were taken for follicles in an ovary, although the table says "
    "{text!r}. If they are densities, no result is for whole ovaries.",
    "shares": "The stages of every animal add up to {whole}, so they were taken for shares. If "
    "they are counts, give {way:options}.",
    "unreadable measurement": "{column:capital} is not compared, since some of its cells are not "
    "plain numbers. Type a number or NA in each.",
    # Single follicles
    "counts above sizes": "Took the numbers in {cells} for the lab's own counts of the follicles "
    "below them, and not for diameters.",
    "outside the bins": "{source}: {number:,} of {total:,} follicles lie outside the bins, and "
    "were not counted.",
    "follicles without sizes": "{source}: {number:,} follicles have no size, and were not counted.",
}
