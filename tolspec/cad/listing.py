"""What `tolspec pmi` prints."""

from collections.abc import Iterator, Sequence

from tolspec.cad.pmi import Callout, Dimension, Model, shown
from tolspec.model.figures import counted
from tolspec.spec.diagnostics import printable


def as_data(model: Model) -> dict[str, object]:
    def item(each: Callout) -> dict[str, object]:
        figures = (
            ("nominal", "lower", "upper", "unit", "fit", "modifiers")
            if isinstance(each, Dimension)
            else ("zone", "unit", "modifiers", "datums", "shape", "projection", "outside")
        )
        return {
            **{key: getattr(each, key) for key in ("name", "kind", *figures, "aliases")},
            "which": each.which or None,
            "values": sum(reading.value is not None for reading in each.readings),
            "remarks": each.remarks,
            "not_understood": each.flaw or None,
        }

    return {
        "file": model.file,
        "format": model.format,
        "dimensions": list(map(item, model.dimensions)),
        "tolerances": list(map(item, model.tolerances)),
        "datums": [
            {"name": d.label, "callouts": d.names, "targets": d.targets} for d in model.datums
        ],
        "not_read": [each._asdict() for each in model.unread],
        "warnings": [{"code": "units", "message": each} for each in _doubts(model)],
    }


def as_lines(model: Model) -> Iterator[str]:
    yield printable(f"{model.file} ({model.format})")
    sizes = [
        [*_head(each), " ".join(each.words), _limits(each), each.unit or "", _remarks(each)]
        for each in model.dimensions
    ]
    yield from _table("Sizes", ("name", "kind", "callout", "limits", "unit", ""), sizes)
    zones = [[*_head(t), t.words[1], t.unit or "", _remarks(t)] for t in model.tolerances]
    yield from _table("Geometric tolerances", ("name", "kind", "frame", "unit", ""), zones)
    datums = [[d.label, " ".join(d.targets), ", ".join(d.names)] for d in model.datums]
    yield from _table("Datums", ("name", "targets", "callouts"), datums)
    yield from _table("Not read", ("name", "why"), model.unread)
    for doubt in _doubts(model):
        yield f"\nwarning: {doubt} [units]"


def _doubts(model: Model) -> list[str]:
    doubts = dict.fromkeys(filter(None, map(model.doubt_of_unit, model.tolerances)))
    return [f'{each}; if the label is wrong, give "unit" under "cad"' for each in doubts]


def _head(callout: Callout) -> list[str]:
    return [callout.name, callout.kind + (f", which: {callout.which}" if callout.which else "")]


def _limits(dimension: Dimension) -> str:
    if dimension.lower is None or dimension.upper is None:
        return ""
    return f"{shown(dimension.lower)} to {shown(dimension.upper)}"


def _remarks(callout: Callout) -> str:
    values = sum(reading.value is not None for reading in callout.readings)
    remarks = [counted(values, "value")] if callout.readings else []
    remarks += [f'also "{alias}"' for alias in callout.aliases]
    remarks += [f"not understood: {callout.flaw}"] if callout.flaw else []
    return "; ".join((*remarks, *callout.remarks))


def _table(title: str, heads: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """One line for each, however long, so that a name can be copied whole."""
    if rows:
        lines = [list(map(printable, row)) for row in (heads, *rows)]
        widths = [min(max(map(len, column)), 50) for column in zip(*lines, strict=True)]
        yield f"\n{title}: {len(rows)}"
        for line in lines:
            yield f"  {'  '.join(map(str.ljust, line, widths))}".rstrip()
