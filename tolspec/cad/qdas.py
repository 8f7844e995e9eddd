"""Reads a Q-DAS file (.dfq), in the ASCII transfer format that AQDEF builds on.

A line is a key and its content, as in `K2002/3 Bore`, where /3 is the characteristic and /0 means
all of them. Without a number, a line holds the content for each characteristic in turn. A line
without a key holds one measurement of each. The keys and the order of a measurement's fields were
checked against the aqdef-tools library.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, replace

from tolspec.cad.pmi import Dimension, Model, NotUnderstood, Reading, Unread, as_designed, in_order
from tolspec.spec import units
from tolspec.spec.diagnostics import InputError

_KEY = re.compile(r"K(\d{4}|10[01])((?:/\d{1,9})*)(?:[ \t]+(.*))?", re.A | re.I)
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.A)
# The two separators are control characters; text that has been through a DOS editor shows them so.
_SEPARATORS = str.maketrans("☼¤¶", "\x0f\x0f\x14")
_NEXT_CHARACTERISTIC, _NEXT_FIELD = "\x0f", "\x14"

_VALUE, _ATTRIBUTE, _COUNT = 1, 2, 100
_PART_NUMBER, _NUMBERED, _DESCRIPTION, _TYPE = 1001, 2001, 2002, 2004
_NOMINAL, _LIMITS, _ALLOWANCES, _UNIT = 2101, (2110, 2111), (2112, 2113), 2142
_READ = {_NUMBERED, _DESCRIPTION, _TYPE, _NOMINAL, *_LIMITS, *_ALLOWANCES, _UNIT}
_FILLERS = ("255", "256")  # attributes of a field that only keeps its place in a line


@dataclass
class _Value:
    text: str
    line: int
    attribute: str = ""
    may_be_cut: bool = False


class _File:
    def __init__(self, name: str) -> None:
        self.name, self.part, self.count = name, "", ""
        self.keys: dict[int, dict[int, str]] = defaultdict(dict)
        self.values: dict[int, list[_Value]] = defaultdict(list)
        self.parts: dict[int, str] = {}
        self.first_of_part = 1
        self.is_new_part = False

    def damaged(self, line: int, what: str) -> InputError:
        return InputError(f'"{self.name}" is damaged at line {line}: {what}', "export it again")

    def read(self, text: str, line: int) -> None:
        if not (found := _KEY.fullmatch(text.strip(" \t"))):
            if text.lstrip()[0] in "Kk":
                raise self.damaged(line, "this is no key such as K2002/1")
            self.read_values(text.translate(_SEPARATORS), line)
            return
        key, content = int(found[1]), found[3] or ""
        index, *nth = [int(each) for each in found[2].split("/")[1:]] or [-1]
        if nth[1:]:
            message = (
                f'"{self.name}" is a gauge study, as the key at line {line} shows, and those are '
                "not supported: they measure the same parts again and again"
            )
            raise InputError(message, "export the measurements of a production run")
        if key == _COUNT:
            self.count = content.strip()
        elif 1000 <= key < 2000:
            self.is_new_part = True
            self.part = content.strip() if key == _PART_NUMBER else self.part
        elif key in (_VALUE, _ATTRIBUTE) or 2000 <= key < 3000:
            listed = content.replace("☼", _NEXT_CHARACTERISTIC).split(_NEXT_CHARACTERISTIC)
            for n, each in enumerate(listed, 1) if index < 0 else [(index, content)]:
                self.note(key, n, nth[0] if nth else 0, each.strip(), line)

    def note(self, key: int, index: int, nth: int, content: str, line: int) -> None:
        if key == _VALUE:
            if index == 0 or nth not in (0, len(self.values[index]) + 1):
                raise self.damaged(line, "this value is of no characteristic, or out of its turn")
            self.add_value(index, content, line)
        elif key == _ATTRIBUTE:
            for values in [self.values[index]] if index else self.values.values():
                if not 0 <= nth <= len(values) or not values:
                    raise self.damaged(line, "this attribute is of no value")
                values[nth - 1].attribute = content
        elif content:
            if index and index not in self.parts:
                self.first_of_part = index if self.is_new_part else self.first_of_part
                self.parts[index], self.is_new_part = self.part, False
            if key in _READ and self.keys[index].setdefault(key, content) != content:
                raise self.damaged(line, f"characteristic {index} has K{key} already")

    def read_values(self, text: str, line: int) -> None:
        portions = text.strip(" \t").removesuffix(_NEXT_CHARACTERISTIC).split(_NEXT_CHARACTERISTIC)
        # After each part's description may come lines of only that part's characteristics.
        own = 0
        if self.first_of_part > 1:
            own = sum(index >= self.first_of_part for index in self.parts)
        has_earlier = any(self.values.get(n) for n in range(1, min(self.first_of_part, 1000)))
        if own and has_earlier and len(portions) <= own:
            first = self.first_of_part
        elif own and len(portions) < len(self.parts):
            raise self.damaged(line, "nothing says which part these values are of")
        else:
            first = 1
        for index, portion in enumerate(portions, first):
            self.add_value(index, portion, line)

    def check_whole(self, last_line: int) -> None:
        """The format has no end mark, so only some cuts show. `last_line` has no line end."""
        reason = ""
        for index, values in self.values.items():
            if values and index not in self.parts:
                raise self.damaged(values[0].line, f"there is no characteristic {index} for this")
            if values[2:] and values[-1].line == last_line and not values[-1].attribute:
                *others, last = values
                last.may_be_cut = len(last.text) < min(len(each.text) for each in others)
                if last.may_be_cut and not _could_be_whole(last.text, others):
                    reason = f'it stops within a line, at the value "{last.text}"'
        if re.fullmatch("[0-9]{1,8}", self.count) and int(self.count) > len(self.parts):
            reason = (
                f"it has {len(self.parts)} of the {self.count} characteristics that K0100 counts"
            )
        if reason:
            raise InputError(f'"{self.name}" is cut short: {reason}', "export it again")

    def add_value(self, index: int, portion: str, line: int) -> None:
        value, attribute, *_ = [*portion.split(_NEXT_FIELD, 2), ""]
        self.values[index].append(_Value(value.strip(), line, attribute.strip()))


def _could_be_whole(text: str, others: list[_Value]) -> bool:
    """Whether a short value may lack only its zeros: it is a number, and lies near the others."""
    if not (_NUMBER.fullmatch(text) and text[-1].isdigit()):
        return False
    texts = (text, *(each.text for each in others if each.attribute in ("", "0")))
    value, *rest = (float(each.replace(",", ".")) for each in texts if _NUMBER.fullmatch(each))
    low, high = min(rest, default=value), max(rest, default=value)
    return low - (high - low) <= value <= high + (high - low)


def read_qdas(text: str, name: str) -> Model:
    file = _File(name)
    for line, each in enumerate(text.rstrip("\x1a").split("\n"), 1):
        if each.strip(" \t"):
            file.read(each, line)
    file.check_whole(last_line=text.count("\n") + 1)
    dimensions, unread = [], []
    has_parts = len(set(file.parts.values())) > 1
    for index, part in file.parts.items():
        keys = file.keys[0] | file.keys[index]
        names = [keys[key] for key in (_DESCRIPTION, _NUMBERED) if key in keys] or [str(index)]
        aliases = (*names[1:], *(f"{part}/{each}" for each in names if has_parts))
        item = Dimension(names[0], "characteristic", aliases=aliases)
        if keys.get(_TYPE, "0") != "0":
            unread.append(Unread(names[0], "it is counted or graded, and not measured"))
            continue
        try:
            item = _limited(_measured(item, keys, file.values[index]), keys)
        except NotUnderstood as error:
            item = replace(item, flaw=error.message)
        dimensions.append(item)
    return Model(name, "Q-DAS", in_order(dimensions), unread=tuple(unread))


def _measured(item: Dimension, keys: dict[int, str], values: list[_Value]) -> Dimension:
    """Any attribute but 0 is taken to say that a value is not to be used."""
    readings = (
        Reading(
            _number(v.text, f"line {v.line}") if v.attribute in ("", "0") else None,
            part,
            may_be_cut=v.may_be_cut,
        )
        for part, v in enumerate(values, 1)
        if v.text and v.attribute not in _FILLERS
    )
    unit = units.canonical(keys.get(_UNIT, "").strip("[]"))
    unit = "deg" if unit.lower() == "grad" else unit
    return replace(item, unit=unit or None, readings=tuple(readings))


def _limited(item: Dimension, keys: dict[int, str]) -> Dimension:
    def stated(key: int) -> float | None:
        return as_designed(_number(keys[key], f"K{key}")) if key in keys else None

    item = replace(item, nominal=stated(_NOMINAL))
    if keys.keys().isdisjoint(_LIMITS) and not keys.keys().isdisjoint(_ALLOWANCES):
        return item.deviating(*map(stated, _ALLOWANCES))
    return item.between(*map(stated, _LIMITS))


def _number(text: str, where: str) -> float:
    if not _NUMBER.fullmatch(text) or abs(value := float(text.replace(",", "."))) > 1e12:
        raise NotUnderstood(f'{where} has "{text[:30]}" in place of a number')
    return value
