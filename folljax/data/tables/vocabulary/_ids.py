"""IDs that also name a group, an ovary or a section, such as "WT1", "M1-L" or "M1 section 2"."""

from __future__ import annotations

import re

IMAGE = re.compile(r"(image|file|slide|scan)( ?name| id)?")  # a heading
ENDINGS = {
    "section": re.compile(
        r"(.+?)(?:[ _.,-]+|(?<=\d))((?:section|sect?|slide|scene|series|sl?|img)[ _.#-]*\d+)", re.I
    ),
    "side": re.compile(
        r"(.+?)(?:[ _.(-]+|(?<=\d))"
        r"(?:(l|r|left|right)(?:[ _]ovary)?|ov(?:ary)?[ _-]?([12ablr]))\)?",
        re.I,
    ),
}
_AFTER_THE_STEM = re.compile(
    r"([ _#.-]+(m|f|r|mouse|rat|fish|animal|rep)[ _#.-]*|[ _#.-]*)\d+"
    r"([\W_]*[lr]\)?|[\W_]+(left|right|ovary|sec|slide).*)?$",
    re.IGNORECASE,
)
_SUFFIX = re.compile(
    r"(\.ome)?\.(ndpi|svs|czi|tiff?|png|jpe?g|lif|nd2|vsi|mrxs|scn|ims|lsm|bif)\b(:.*)?", re.I
)


def split_ending(text: str, part: str) -> tuple[str, str]:
    """An ID without the side or the section at its end, and that ending or ""."""
    if not (match := ENDINGS[part].fullmatch(text)):
        return text, ""
    ending = match[match.lastindex or 0].lower()
    return match[1], ending[0] if part == "side" else ending


def stem_of(text: str) -> str:
    """What an ID starts with, as "WT" in "WT3" or "WT_m3"."""
    return _AFTER_THE_STEM.sub("", text)


def without_suffix(text: str) -> str:
    """The name of an image without that of its format, or of the object that ImageJ adds."""
    return _SUFFIX.sub("", text)
