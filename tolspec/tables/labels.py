"""What the cells beside a measurement say of it: whether it is a reading, and of which feature.

Limits, means and other summaries often stand in the column of the readings, and any one of them
would spoil the sigma. Their names are endless, so they are known by contrast: a row whose label is
unlike those of the readings is not a reading.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from math import fsum, sqrt

from tolspec.spec.diagnostics import InputError, SpecError, did_you_mean
from tolspec.tables.sheet import Sheet, column_letters, listed, quoted, runs, shown
from tolspec.tables.text import UNIT_HEADERS, any_of, looks_like_number, split_unit, words

_STATISTIC = re.compile(
    r"(?:(?:grand|overall|sample) )?(?:mean|average|avg|median|(?:sub)?totals?|sum|x ?bar"
    r"|std ?(?:dev)?|st ?dev\w*(?: [sp])?|standard dev\w*|standardabw\w*|stabw|sigma|variance"
    r"|varianz|skew\w*|kurtosis|[cp]pk?|[lu][sc]l|[ou][et]g|mittel(?:wert)?|durchschnitt|summe"
    r"|gesamt|min(?:imum)?|max(?:imum)?|range|count|spannweite|anzahl|nominal|nennmass|target"
    r"|soll\w*|sd|n|s|r|(?:(?:upper|lower|[-+±]) )?(?:spec )?(?:limit|tol|tolerance|toleranz)"
    r"|(?:[-+±] )?[1-6] (?:s|sigma))(?: value| all| of \w+)?"
)
_COULD_BE_A_PERSON = ("n", "s", "r", "sd", "max", "min")
_DECIMAL = re.compile(r"[0-9]+[.,][0-9]+")
_MEASURED = re.compile(r"\W?\d*[.,]\d+\D*")  # perhaps with a sign and a unit
_DIGITS = re.compile(r"\d+")
_LONG_NUMBER = re.compile(r"\d\d+")
_LETTERS = re.compile(r"[^\W\d_]+")
_LONG_WORD = re.compile(r"[^\W\d_]{3,}")
_BLANK = re.compile(r"[-−–—?]*|n/?a", re.IGNORECASE)
_FEATURE = any_of(
    "feature characteristic char dimension dim parameter balloon merkmal merkmalsnummer "
    "pruefmerkmal caracteristique cote caracteristica caratteristica"
)
_FILLER = any_of("name id no nr nummer number # type label description measured value size")
_PERHAPS_FEATURE = any_of("id name label description element item tag axis bezeichnung")
_NOMINAL = any_of("nominal nom nominale target soll sollwert sollmass nennmass nennwert")
# These part the readings of one feature, however much their groups may differ.
_CIRCUMSTANCE = any_of(
    "lot batch charge los heat sample subgroup group stichprobe probe date datum day tag week time "
    "zeit shift schicht machine maschine line cavity nest tool spindle operator inspector pruefer "
    "by supplier trial run"
)
_VERDICT = any_of("status result check verdict ok pass bewertung ergebnis")
_KIND = any_of("type typ kind art row zeile record label")
_PART = any_of("part partnb piece serial sn no nr teil")
_APART_IN_SIGMAS = 5


def is_statistic(label: str) -> bool:
    """No statistic is known by a long number, so a run of serial numbers is looked up once."""
    return not label.isdigit() and _is_statistic(_LONG_NUMBER.sub("99", label))


@lru_cache(maxsize=4096)
def _is_statistic(label: str) -> bool:
    return bool(_STATISTIC.fullmatch(" ".join(words(split_unit(label)[0]))))


def _pattern(label: str) -> str:
    """The same for "SN-7" and "SN-12", but not for "Mean of lot 7"."""
    return "9" if label.isdigit() else _DIGITS.sub("9", _LETTERS.sub("a", label))


@dataclass(frozen=True)
class Labels:
    """The cells of one column, beside the rows that hold a measurement."""

    index: int
    title: str
    texts: Mapping[int, str]
    """By row, without the empty ones."""

    @classmethod
    def of(cls, sheet: Sheet, header: int, index: int, lines: Iterable[int]) -> "Labels":
        texts = {n: shown(row[index]) for n in lines if index in (row := sheet.rows[n])}
        return cls(index, sheet.text(header, index), texts)

    @cached_property
    def uses(self) -> Counter[str]:
        return Counter(self.texts.values())

    @cached_property
    def numbers(self) -> set[str]:
        """The labels that hold a digit, as running numbers, serial numbers and dates do."""
        return {label for label in self.uses if label.isdigit() or _DIGITS.search(label)}

    @cached_property
    def numbered(self) -> int:
        """How many rows have such a label."""
        return sum(self.uses[label] for label in self.numbers)

    @cached_property
    def holds_measurements(self) -> bool:
        """Decimals do, unless they only ever rise, as times and numbers such as 3.2 do."""
        decimals = (n for text, n in self.uses.items() if _MEASURED.fullmatch(text))
        if 2 * sum(decimals) <= len(self.texts):
            return False
        figures = [float(t.replace(",", ".")) for t in self.texts.values() if _DECIMAL.fullmatch(t)]
        return len(figures) < 10 or any(a >= b for a, b in pairwise(figures))

    @cached_property
    def words(self) -> set[str]:
        return set(words(split_unit(self.title)[0]))

    def is_headed(self, names: frozenset[str]) -> bool:
        """True of "Nominal size", but not of "Deviation from nominal"."""
        return bool(self.words & names) and self.words <= names | _FILLER

    def held(self, lines: Iterable[int]) -> dict[int, str]:
        """Each row's label, where one holds until the next, as under merged cells."""
        labels, label = {}, ""
        for line in lines:
            labels[line] = label = self.texts.get(line, label)
        return labels

    def of_rows(self, lines: Sequence[int]) -> Mapping[int, str]:
        """Labels that are never written twice running are those of blocks, and so they hold."""
        if any(self.texts.get(n, 0) == self.texts.get(below) for n, below in pairwise(lines)):
            return self.texts
        return self.held(lines)

    def __str__(self) -> str:
        return f"column {quoted(self.title) if self.title else column_letters(self.index)}"


def labels_beside(
    sheet: Sheet, header: int, measured: Collection[int], lines: Sequence[int]
) -> list[Labels]:
    """The other columns of the measurements' own table, without a table that stands beside it."""
    filled = {n for line in (header, *lines) for n in sheet.rows.get(line, ())}
    columns = {n: Labels.of(sheet, header, n, lines) for n in sorted(filled - {*measured})}

    def is_short(n: int) -> bool:
        return n in columns and 0 < 2 * len(columns[n].texts) < len(lines)

    def is_ours(block: list[int]) -> bool:
        if any(n in measured for n in block):
            return True
        if len(block) == 1:
            return not is_short(block[0]) or not any(map(looks_like_number, columns[block[0]].uses))
        return not all(map(is_short, block)) and not any(
            columns[n].holds_measurements for n in block
        )

    def is_caption(n: int) -> bool:
        """With no empty column between, a summary shows by captions with their own figures."""
        if not (is_short(n) and is_short(n + 1)):
            return False
        figures = sum(map(looks_like_number, columns[n + 1].texts.values()))
        return 2 * figures >= len(columns[n].texts)

    ours = (n for block in runs(sorted(filled)) if is_ours(block) for n in block if n in columns)
    return [columns[n] for n in ours if not (is_caption(n) or is_caption(n - 1))]


def rows_where(column: Labels, wanted: Sequence[str], lines: Sequence[int]) -> dict[int, str]:
    """The rows that have one of these labels, each with its own."""
    for label in wanted:
        if _plain(label) not in map(_plain, column.uses):
            fix = did_you_mean(label, column.uses) or f"it holds {listed(column.uses)}"
            raise InputError(f"no measurement has {quoted(label)} in {column}", fix)
    keys = set(map(_plain, wanted))
    return {n: _plain(label) for n, label in column.of_rows(lines).items() if _plain(label) in keys}


@lru_cache(maxsize=4096)
def _plain(label: str) -> str:
    """A spreadsheet keeps 007 and 7.0 as the number 7."""
    text = " ".join(label.casefold().split())
    number = re.fullmatch(r"-?[0-9]{1,12}(?:[.,][0-9]+)?", text)
    return shown(float(text.replace(",", "."))) if number else text


def other_rows(
    sheet: Sheet, columns: list[Labels], first_measured: int, lines: Sequence[int]
) -> dict[int, str]:
    """The rows that are not readings, each with its label."""
    columns = [column for column in columns if not column.holds_measurements]
    on_the_left = [column for column in columns if column.index < first_measured]
    numberings = [c for c in columns if _numbers_the_rows(c, lines)]
    numbering = max(
        numberings, key=lambda c: (c.index < first_measured, len(c.uses) // 2), default=None
    )
    others = _statistics(on_the_left if numbering else columns, lines)
    if numbering:
        others = _unnumbered(sheet, numbering, columns, lines, others) | others
        # Captions stand in the first column, perhaps under the numbers of subgroups.
        if (first := numberings[0]) is not numbering:
            rare = _rare(first, lines)
            others = {n: label for n, label in rare.items() if label not in first.numbers} | others
        return others
    for column in columns:
        # On the right stand remarks and verdicts, and a part that failed is still a reading.
        is_naming = column.index < first_measured or column.words & _CIRCUMSTANCE
        if is_naming and not column.words & (_VERDICT | UNIT_HEADERS):
            others = _rare(column, [line for line in lines if line not in others]) | others
    return others


def _numbers_the_rows(column: Labels, lines: Sequence[int]) -> bool:
    """Whether most rows have a number, between the first and the last that have one."""
    if column.is_headed(_FEATURE) or len(column.numbers) < 3:
        return False
    numbered = [at for at, n in enumerate(lines) if column.texts.get(n) in column.numbers]
    return 2 * len(numbered) > numbered[-1] - numbered[0] + 2 and 4 * len(numbered) > len(lines)


def _statistics(columns: list[Labels], lines: Sequence[int]) -> dict[int, str]:
    """The rows with a well-known name. "Max" or "R" among other names may be an inspector."""
    found: dict[int, str] = {}
    for column in columns:
        names = {t for t, n in column.uses.items() if is_statistic(t) and 2 * n <= len(lines)}
        if all(name.casefold() in _COULD_BE_A_PERSON for name in names):
            is_of_people = bool(column.uses.keys() - names - column.numbers)
            names = {name for name in names if not is_of_people and column.uses[name] == 1}
        found |= {n: text for n, text in column.texts.items() if text in names}
    return found


def _unnumbered(
    sheet: Sheet,
    numbering: Labels,
    columns: list[Labels],
    lines: Sequence[int],
    known: Collection[int],
) -> dict[int, str]:
    """Where the readings are numbered, the rows that have a name in place of such a number."""
    first, last = _first_and_last_reading(numbering)
    numbers = {
        label
        for label in numbering.numbers
        if label.isdigit() or not any(map(is_statistic, _LONG_WORD.findall(label)))
    }
    others, is_blank_among = {}, False
    for line in lines:
        is_among = first <= line <= last
        own = numbering.texts.get(line, "")
        if is_among and own in numbers:
            continue
        if not _BLANK.fullmatch(own):
            others[line] = own
        elif name := _name_in(columns, line, is_among):
            others[line] = name
        elif is_among:
            is_blank_among = True
        elif line not in known and not is_blank_among:
            message = "this row is not numbered like the measurements beside it"
            fix = 'number it, or label it "Mean" or the like if it is not a measurement'
            raise SpecError(sheet.mistake(line, numbering.index, message, fix))
    return others


def _first_and_last_reading(numbering: Labels) -> tuple[int, int]:
    """The outermost rows whose numbers are written like most, unless few are written alike."""
    patterns = {label: _pattern(label) for label in numbering.numbers}
    numbered = [line for line, label in numbering.texts.items() if label in patterns]
    uses = Counter(patterns[numbering.texts[line]] for line in numbered)
    usual = {pattern for pattern, count in uses.items() if count >= min(5, len(numbered) / 2)}

    def is_reading(line: int) -> bool:
        pattern = patterns[label := numbering.texts[line]]
        is_usual = pattern in usual or pattern[:-1] in usual  # 29a goes with 29.
        return (is_usual or 2 * len(uses) > len(numbered)) and not is_statistic(label)

    first = next(filter(is_reading, numbered), numbered[0])
    return first, next(filter(is_reading, reversed(numbered)), numbered[-1])


def _name_in(columns: list[Labels], line: int, is_among: bool) -> str:
    """What a row without a number is called. Among the readings a mere remark does not count."""
    cells = ((column.texts.get(line, ""), column) for column in columns)
    names = (
        text
        for text, column in cells
        if is_statistic(text)
        or (column.uses[text] == 1 and _LONG_WORD.search(text) and not is_among)
    )
    return next(names, "")


def _rare(column: Labels, lines: Sequence[int]) -> dict[int, str]:
    """Where the readings share their labels or have none, the rows with labels of their own."""
    labels = {line: column.texts.get(line, "") for line in lines}
    uses = Counter(labels.values())
    (usual, most), *rest = uses.most_common() or [("", 0)]
    is_of_one_kind = 4 * most > 3 * len(lines) and all(8 * count < most for _, count in rest)
    if is_of_one_kind and (not column.title or (usual and column.words & _KIND)):
        return {line: label for line, label in labels.items() if label not in (usual, "")}
    shared = [line for line, label in labels.items() if uses[label] > 1]
    if 2 * len(shared) <= len(lines):
        return {}
    above = [line for line in lines if line < shared[0] and labels[line]]
    if column.title and not labels[shared[0]]:
        above = above[:-1]  # It may name the lot or the feature of the rows under it.
    below = [line for line in lines if line > shared[-1] and labels[line]]
    return {line: labels[line] for line in (*above, *below)}


def refuse_mixed_features(
    columns: list[Labels], readings: Mapping[int, float], lines: Sequence[int]
) -> None:
    """Stop where a column shows that the readings are of several features.

    It shows that by its header, by nominals that differ, or by parting the readings into groups
    that lie far apart. `lines` are all the rows that hold a label or a reading.
    """
    nominals = [c for c in columns if c.is_headed(_NOMINAL) and c.numbered]
    suspects = sorted(
        (column for column in columns if column in nominals or _may_name_features(column)),
        key=lambda column: column in nominals or bool(column.numbered),  # Names tell the most.
    )
    for column in suspects:
        groups = _grouped(readings, column.of_rows(lines))
        if len(groups) > 1 and (
            len(set(map(_plain, groups))) > 1
            if column in nominals
            else _names_features(column, list(groups.values()))
        ):
            key = quoted(column.title) if column.title else column.index
            first, second, *_ = map(quoted, groups)
            raise InputError(
                f"the measurements seem to be of several features: {column} holds {listed(groups)}",
                f"choose one, as with `where: {{{key}: {first}}}`; or, if they are all one "
                f"feature, list them: `where: {{{key}: [{first}, {second}]}}`",
            )


def refuse_mixed_blocks(
    columns: list[Labels], readings: Mapping[int, float], headings: Mapping[int, str]
) -> None:
    """Likewise where features are named only in headings, or inside labels such as "P7 bore"."""
    partings = [Labels(0, "", headings).held(sorted({*readings, *headings}))] if headings else []
    for column in columns:
        if not column.words & _CIRCUMSTANCE and column.numbered and not column.holds_measurements:
            names = {label: _DIGITS.sub("", label) for label in column.uses}
            partings.append({n: names[label] for n, label in column.texts.items()})
    for groups in (_grouped(readings, labels) for labels in partings):
        if _lie_apart(list(groups.values())):
            raise InputError(
                f"the measurements seem to be of several features: {listed(groups)}",
                "give each feature its own column; or name them in a column headed Feature, "
                "and choose with `where`",
            )


def _grouped(readings: Mapping[int, float], labels: Mapping[int, str]) -> dict[str, list[float]]:
    groups = defaultdict(list)
    for line, value in readings.items():
        if label := labels.get(line):
            groups[label].append(value)
    return groups


def _may_name_features(column: Labels) -> bool:
    if column.is_headed(_FEATURE):
        return not column.holds_measurements
    is_of_parts = column.words & _PART and column.numbered  # The same, each measured several times.
    return not (
        column.words & (_CIRCUMSTANCE | _VERDICT) or is_of_parts or column.holds_measurements
    )


def _names_features(column: Labels, groups: list[list[float]]) -> bool:
    if column.is_headed(_FEATURE):
        return True
    count = sum(map(len, groups))
    if count < 2 * len(groups):
        return False
    is_named = column.words <= _PERHAPS_FEATURE and column.title and len(groups) ** 2 <= count
    return bool(is_named and not all(map(str.isdigit, column.uses))) or _lie_apart(groups)


def _lie_apart(groups: list[list[float]]) -> bool:
    count = sum(map(len, groups))
    groups = [group for group in groups if len(group) > max(2, count / len(groups) / 4)]
    means = [fsum(group) / len(group) for group in groups]
    squares = fsum(
        (x - mean) ** 2 for group, mean in zip(groups, means, strict=True) for x in group
    )
    within = sqrt(squares / max(1, sum(map(len, groups)) - len(groups)))
    widest = max((high - low for low, high in pairwise(sorted(means))), default=0)
    return widest > _APART_IN_SIGMAS * within > 1e-9 * widest
