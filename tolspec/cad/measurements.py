"""The measurements of one characteristic of a QIF or Q-DAS results file, for `data`."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

from tolspec.cad.pmi import Callout, Dimension, Model, Reading, Tolerance, shown
from tolspec.design import Measurements
from tolspec.model.figures import amount, counted, listing
from tolspec.spec import units
from tolspec.spec.diagnostics import InputError
from tolspec.tables.measurements import Selection, consecutive_subgroups

_WHERE = ("feature", "value", "kind", "which")
_LEAST_SHARE = 0.05  # of the values, for a second size rather than a few bad parts
_APART = 10  # sigmas between two sizes, where no tolerance gives a scale


def measurements(model: Model, selection: Selection, *, of_zone: bool) -> Measurements:
    """In the order of the file. Where each part has several values, each part is a subgroup."""
    item = _characteristic(model, selection)
    readings = _chosen(item, selection)
    taken = [each for each in readings if each.value is not None]
    if not taken:
        raise InputError(f'"{item.name}" in "{model.file}" has no measured values')
    unit, cautions = item.unit, list(_mixtures(item, taken))
    if selection.unit and unit not in (None, units.canonical(selection.unit)):
        message = f'"{model.file}" gives these measurements in {unit}, not in {selection.unit}'
        raise InputError(message, 'remove "unit" from "data": they are converted')
    if selection.unit:
        unit = units.canonical(selection.unit)
    elif unit is None and model.format == "QIF":
        message = f"{model.file} states no unit, so its values are taken in the dimension's"
        cautions.append(("units", f'{message}; give "unit" under "data"'))
    if of_zone and isinstance(item, Tolerance) and item.kind != "point profile":
        message = (
            f'the values of "{item.name}" are widths of a zone, which have no sign, but the '
            "dimension is a deviation to either side; measure a coordinate instead"
        )
        cautions.append(("unsigned-data", message))
    if taken[-1].may_be_cut:
        message = (
            f'{model.file} ends without a line end, and its last value of "{item.name}", '
            f"{shown(taken[-1].value or 0.0)}, has fewer digits than the others; it is used as it "
            "stands, so check that the file is whole"
        )
        cautions.append(("cut-short", message))
    left_out = ""
    if missing := [str(each.part) for each in readings if each.value is None]:
        left_out = (
            f'{counted(len(missing), "value")} of "{item.name}" in {model.file}, missing or marked '
            f"as invalid, left out: part {listing(list(dict.fromkeys(missing)), 5)}"
        )
    values = tuple(each.value for each in taken if each.value is not None)
    return Measurements(values, _subgroups(taken, selection), unit, left_out, tuple(cautions))


def _characteristic(model: Model, selection: Selection) -> Callout:
    if selection.sheet or selection.columns[1:] or isinstance(selection.subgroup, str):
        fix = 'give one characteristic as "column", and perhaps a size as "subgroup"'
        raise InputError(f'"{model.file}" is not a table, and has no sheets or columns', fix)
    if others := [key for key in selection.where if key not in _WHERE]:
        raise InputError(f'a results file has no "{others[0]}"', f"choose by {', '.join(_WHERE)}")
    if model.callouts and not any(each.readings or each.flaw for each in model.callouts):
        raise InputError(f'"{model.file}" holds no measurements', 'for its tolerances, use "cad"')
    model.require_callouts()
    if not selection.columns and model.callouts[1:]:
        fix = f"add `column`: {model.names}"
        raise InputError(f'"{model.file}" has several characteristics', fix)
    name = str(selection.columns[0]) if selection.columns else model.callouts[0].name
    kind, which = (" ".join(selection.where.get(key, ())) for key in ("kind", "which"))
    item = model.find(name, kind, _position(which) if which else 0, under="where")
    if item.flaw and not item.readings:
        raise InputError(f'"{name}" in "{model.file}" cannot be used: {item.flaw}')
    return item


def _position(text: str) -> int:
    if not (text.isascii() and text.isdecimal() and len(text) < 10 and int(text)):
        raise InputError(f'"{text}" is no position', "count from 1")
    return int(text)


def _numbered(readings: Sequence[Reading]) -> Iterator[tuple[int, Reading]]:
    """Each with its position among the values of its part."""
    seen: Counter[int] = Counter()
    for each in readings:
        seen[each.part] += 1
        yield seen[each.part], each


def _chosen(item: Callout, selection: Selection) -> list[Reading]:
    features = selection.where.get("feature", ())
    positions = set(map(_position, selection.where.get("value", ())))
    known = list(dict.fromkeys(each.feature for each in item.readings if each.feature))
    if unknown := [each for each in features if each not in known]:
        fix = f"its features are {listing(known, 20)}" if known else "the file names none"
        raise InputError(f'"{item.name}" is not measured on a feature "{unknown[0]}"', fix)
    numbered = list(_numbered(item.readings))
    if max(positions, default=0) > (most := max((n for n, _ in numbered), default=0)):
        raise InputError(f'"{item.name}" has at most {counted(most, "value")} for each part')
    return [
        each
        for n, each in numbered
        if (not features or each.feature in features) and (not positions or n in positions)
    ]


def _subgroups(readings: Sequence[Reading], selection: Selection) -> tuple[str, ...] | None:
    if isinstance(selection.subgroup, int):
        return consecutive_subgroups(len(readings), selection.subgroup)
    counts = Counter(each.part for each in readings)
    has_several = len(counts) > 1 and min(counts.values()) > 1
    return tuple(str(each.part) for each in readings) if has_several else None


def _mixtures(item: Callout, readings: Sequence[Reading]) -> Iterator[tuple[str, str]]:
    series: dict[int, list[float]] = defaultdict(list)
    for n, each in _numbered(readings):
        series[n].append(each.value or 0.0)
    sizes = sorted({each.feature_size for each in readings if each.feature_size is not None})
    zeros = [str(n) for n, values in series.items() if values[1:] and not any(values)]
    found = ""
    if isinstance(item, Dimension) and sizes[1:]:
        found = f"holds features of different sizes, {listing([*map(shown, sizes)])}"
    elif isinstance(item, Dimension) and (means := _two_sizes(item, [*series.values()])):
        small, large = (amount(each, item.unit or "") for each in means)
        found = f"holds features of different sizes, about {small} and {large}"
    elif zeros and len(zeros) < len(series):
        found = f"has several values for each part, and value {listing(zeros)} is always 0"
    if found:
        advice = '; choose some with "where", as in {value: [1, 3]} or {feature: NAME}'
        message = f'"{item.name}" {found}, so its mean and sigma describe no one feature'
        yield "mixed-data", message + (advice if len(series) > 1 else "")


def _two_sizes(item: Dimension, series: list[list[float]]) -> tuple[float, float] | None:
    """The means of two clusters that one tolerance cannot be meant to cover."""
    values = sorted(value for each in series for value in each)
    least = max(2, int(_LEAST_SHARE * len(values)))
    if len(series) > 1:  # A second size would then be there in most parts.
        least = max(1, len(series[1]) // 2)
    gaps = [
        (b - a, n)
        for n, (a, b) in enumerate(pairwise(values), 1)
        if least <= n <= len(values) - least
    ]
    if not gaps:
        return None
    gap, split = max(gaps)
    low, high = values[:split], values[split:]
    if item.lower is not None and item.upper is not None and item.upper > item.lower:
        is_apart = gap > item.upper - item.lower
    else:  # a coarse gauge also leaves gaps, but small ones
        spread = max(map(statistics.pstdev, (low, high)))
        is_apart = gap > max(_APART * spread, 0.05 * max(abs(values[0]), abs(values[-1])))
    return (statistics.fmean(low), statistics.fmean(high)) if is_apart else None
