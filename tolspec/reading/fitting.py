"""Reads shims and matchings, for `reading`."""

from tolspec.design import Amount, MatchingDesign, ShimDesign, Size
from tolspec.reading.reader import Reader
from tolspec.reading.values import name_of, stated_at, written_in
from tolspec.spec.diagnostics import printable
from tolspec.spec.nodes import Node
from tolspec.spec.notation import Quantity


def read_shim(reader: Reader, node: Node, key: str, unit: str | None) -> ShimDesign:
    """`key` is the dimension's `choose` or its `adjust`."""
    choice = node[key]

    def amounts(*nodes: Node | None) -> tuple[Amount, ...]:
        return tuple(filter(None, (reader.amount(each, unit) for each in nodes)))

    if ("from" in choice) != ("to" in choice) and choice.is_sound:
        fix = 'give both, or only the "step" to have the range found'
        reader.mistakes.reject(choice, '"from" and "to" go together', fix)
    listed = amounts(*choice.items)
    return ShimDesign(
        key=name_of(node.keys[key]),
        sizes=listed if key == "choose" else (),
        ends=listed if key == "adjust" else amounts(choice.get("from"), choice.get("to")),
        step=reader.amount(choice.get("step"), unit),
        gauge=reader.amount(node.get("gauge"), unit),
        requirement=name_of(node["for"]) if node.get("for") else None,
    )


def stand_in_size(shim: ShimDesign, blank: Size) -> Size:
    """Its first size tells its unit, and stands in until the compiler has found its nominal."""
    first = next(filter(None, (*shim.sizes, *shim.ends, shim.step)), None)
    unit = (first and first.value.unit) or blank.bare
    nominal = Quantity((first and first.value.value) or 1.0, unit)
    return written_in(unit, blank)._replace(nominal=shim.key.holding(nominal))


def read_matchings(listed: Node) -> dict[str, MatchingDesign]:
    return {
        name: MatchingDesign(
            stated_at(listed.keys[name], printable(name)),
            tuple(map(name_of, node["between"].items)),
            int(node["classes"].number) if node["classes"].is_number else None,
            "share" if node.words("by") == "share" else "width",
        )
        for name, node in listed.entries.items()
        if node.is_sound
    }
