"""The words of a header or a label, and the unit that a header states."""

import re
import unicodedata

from tolspec.spec import units

_SPELLED_OUT = str.maketrans(
    {"ä": "ae", "ö": "oe", "ü": "ue", "ø": "", "σ": " sigma ", "∑": " sum ", "−": "-", "–": "-"}
)
_BRACKETED = re.compile(r"[\[(]\s*(?:in\s+(?=\S))?([^\[\]()]{1,12}?)\s*[\])]")
UNIT_NAMES = (
    r"mm|cm|[uµμ]m|mü|microns?|(?:mi[ck]ro|milli)met(?:er|re)s?|inch(?:es)?|zoll|thou|mils?"
)
"""A pattern for the lengths whose names mean nothing else."""
_TRAILING = re.compile(
    rf"(?:^|(?:\s+in)?[\s_/,]+)({UNIT_NAMES}|deg|°)$|[\s_/,]+(in)\.?$", re.IGNORECASE
)
_OTHER_UNITS = re.compile(r"[pnuµμmkMG]?(?:[FHVANWsg]|Hz|Pa|Nm|[Oo]hm|Ω)|%")
UNIT_NOTE = re.compile(
    r"(?i)\b(?:(?:units?|einheit(?:en)?)(?:(?: are)? in)?"
    r"|(?:dimensions|dims|values|sizes|maße|masse|angaben)(?: (?:and|und|&) \w+)?(?: are)? in"
    r"|(tolerances?|deviations|toleranzen|abmaße|abmasse)(?: values)?(?: are)? in)"
    rf"\W+({UNIT_NAMES}|in(?! \w))\b"
)
"""Finds "All sizes in mm". Its groups are the word for tolerances, if any, and the unit."""


def any_of(text: str) -> frozenset[str]:
    return frozenset(text.split())


UNIT_HEADERS = any_of("unit units uom einheit masseinheit unite unidad unita")


def words(text: str) -> list[str]:
    """Lower-case words and signs in plain letters. Other scripts drop out of bilingual text."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFC", text[:200]))
    spelled = unicodedata.normalize("NFKD", spaced.casefold().translate(_SPELLED_OUT))
    plain = re.sub(r"\+ ?/? ?-|plus ?[-/]? ?minus", "±", re.sub("[\u0300-\u036f]", "", spelled))
    return re.findall(r"[a-z]+|\d+|[±+#%]|(?<![a-z\d])-|-(?![a-z\d])", plain)


def split_unit(header: str) -> tuple[str, str | None]:
    """A header without its unit, and the unit: "Bore [mm]", "bore_mm", "Maß in µm"."""
    if len(header) > 200:
        return header, None
    for match in _BRACKETED.finditer(header):
        unit = units.canonical(match[1].replace("Grad", "deg").lstrip("±+/- "))
        # "Bore (A)" names a station more often than amperes; "Current [A]" does not.
        is_other = _OTHER_UNITS.fullmatch(unit) and (
            len(unit) > 1 or match[0] in ("(%)", f"[{unit}]")
        )
        if units.is_length(unit) or units.is_angle(unit) or is_other:
            sign = match[1].rstrip(match[1].lstrip("±+/- "))
            return f"{header[: match.start()]}{sign}{header[match.end() :]}".strip(), unit
    if trailing := _TRAILING.search(header):
        return header[: trailing.start()], units.canonical(trailing[1] or trailing[2])
    return header, None
