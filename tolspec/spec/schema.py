"""Checks a spec's structure against the JSON Schema, and words each finding for an engineer.

The walk is our own, because importing jsonschema takes a tenth of an ordinary run. It knows only
the `KEYWORDS` that our schemas use, and the tests hold it to that library's verdicts.
"""

import json
import operator
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, Literal

from tolspec.spec.diagnostics import Diagnostic, did_you_mean
from tolspec.spec.mistakes import Mistakes
from tolspec.spec.nodes import Node
from tolspec.spec.yaml_reader import resolve

Schema = Mapping[str, Any]
Breach = tuple[Node, str, Schema, str]  # a node, the name of its key, its schema and the keyword

_TYPES = {
    "object": "a set of keys, as in {name: value}",
    "array": "a list, as in [a, b]",
    "number": "a number",
    "integer": "a whole number",
    "string": "text",
    "boolean": "true or false",
}
# For each: the type that it applies to, how that must compare, and the words for it.
_BOUNDS: dict[str, tuple[str, Callable[[float, float], bool], str]] = {
    "minimum": ("number", operator.ge, "must be at least {:,}"),
    "maximum": ("number", operator.le, "must be at most {:,}"),
    "exclusiveMinimum": ("number", operator.gt, "must be more than {:,}"),
    "exclusiveMaximum": ("number", operator.lt, "must be less than {:,}"),
    "minItems": ("array", operator.ge, "needs at least {} in its list"),
    "maxItems": ("array", operator.le, "takes at most {} in its list"),
    "minProperties": ("object", operator.ge, "is empty"),
    "maxProperties": ("object", operator.le, "has too many keys: it takes {}"),
}
_KINDS = {
    dict: "object", list: "array", int: "number", float: "number", str: "string", bool: "boolean",
    type(None): "null",
}  # fmt: skip
_RULES = {*_BOUNDS, "type", "enum", "const", "required", "additionalProperties"}  # on one value
KEYWORDS = {
    *_RULES,
    *("properties", "items", "if", "then", "else", "allOf", "$ref", "$defs"),
    *("$schema", "$comment", "title", "description"),
}
# Far beyond any real size, yet far enough from the ends of floating point to be squared safely.
SMALLEST, LARGEST = 1e-30, 1e30


def schema_text(name: Literal["spec", "result"]) -> str:
    """A wheel holds the schemas inside the package; a checkout keeps them beside it."""
    package = Path(__file__).parent.parent
    folder = package / "schemas" if (package / "schemas").is_dir() else package.parent / "schemas"
    return (folder / f"{name}.schema.json").read_text(encoding="utf-8")


def check_structure(root: Node, mistakes: Mistakes, *, included: bool = False) -> None:
    """Reject every node that breaks the schema, so that later passes can trust the rest."""
    _check_magnitudes(root, mistakes)
    whole = _spec_schema()
    schema = whole["$defs"]["included_file"] if included else whole
    _check(root, "an included file" if included else "the spec", schema, mistakes)


def check_key(root: Node, key: str, schema: Schema, mistakes: Mistakes) -> None:
    """The same for one key, whose schema only a later layer knows."""
    if node := root.get(key):
        _check(node, f'"{key}"', schema, mistakes)


@cache
def _spec_schema() -> Schema:
    schema: Schema = json.loads(schema_text("spec"))
    return schema


def _check(root: Node, title: str, schema: Schema, mistakes: Mistakes) -> None:
    found = _breaches(root, title, schema)
    if sum(_unquote(node) for node, _, _, rule in found if rule in ("type", "enum")):
        found = _breaches(root, title, schema)
    for node, name, broken, rule in found:
        if rule == "additionalProperties":
            _reject_unknown_keys(node, broken, mistakes)
        elif rule == "required":
            _report_missing_keys(node, name, broken, mistakes)
        elif not node.rejected:
            mistakes.reject(node, *_explain(node, name, broken, rule))


def _breaches(node: Node, name: str, schema: Schema) -> list[Breach]:
    if "$ref" in schema:
        own = dict(schema)
        shared = _spec_schema()["$defs"][own.pop("$ref").rpartition("/")[2]]
        return _breaches(node, name, shared | own)
    found, value = [], node.value
    for rule in schema:
        if rule in _RULES and not _obeys(value, rule, schema):
            found.append((node, name, schema, rule))
    if isinstance(value, dict):
        named, others = schema.get("properties", {}), schema.get("additionalProperties")
        for key, child in value.items():
            if isinstance(inner := named.get(key, others), dict):
                found += _breaches(child, f'"{key}"', inner)
    elif isinstance(value, list) and "items" in schema:
        for item in value:
            found += _breaches(item, name, schema["items"])
    for part in schema.get("allOf", ()):
        found += _breaches(node, name, part)
    if "if" in schema:
        branch = "else" if _breaches(node, name, schema["if"]) else "then"
        found += _breaches(node, name, schema.get(branch, {}))
    return found


def _obeys(value: Any, rule: str, schema: Schema) -> bool:
    wanted, kind = schema[rule], _KINDS[type(value)]
    match rule:
        case "type":
            kinds = _listed(wanted)
            return kind in kinds or ("integer" in kinds and kind == "number" and value % 1 == 0)
        case "enum" | "const":
            choices = wanted if rule == "enum" else [wanted]
            return any(value == c and kind == _KINDS[type(c)] for c in choices)
        case "required":
            return kind != "object" or all(key in value for key in wanted)
        case "additionalProperties":
            is_closed = wanted is False and kind == "object"
            return not is_closed or value.keys() <= schema["properties"].keys()
    bounded, holds, _ = _BOUNDS[rule]
    return kind != bounded or holds(value if kind == "number" else len(value), wanted)


def _listed(kinds: str | list[str]) -> list[str]:
    return [kinds] if isinstance(kinds, str) else kinds


def _unquote(node: Node) -> bool:
    """Where text will not do, a number in quotes is that number."""
    number = resolve(node.text.strip()) if node.style and isinstance(node.value, str) else None
    if isinstance(number, bool) or not isinstance(number, int | float):
        return False
    node.value = number if not number or SMALLEST <= abs(number) <= LARGEST else node.value
    return node.is_number


def _check_magnitudes(parent: Node, mistakes: Mistakes) -> None:
    for node in parent.items or parent.entries.values():
        if isinstance(node.value, (dict, list)):
            _check_magnitudes(node, mistakes)
        elif node.is_number and node.value and not SMALLEST <= abs(node.number) <= LARGEST:
            size = "large" if abs(node.number) > 1 else "small"
            message = f"{node.text} is too {size} to compute with"
            mistakes.reject(node, message, "for text, use quotes")


def _reject_unknown_keys(node: Node, schema: Schema, mistakes: Mistakes) -> None:
    known = schema["properties"]
    where = f" for {schema['title']}" if "title" in schema else ""
    for key in [key for key in node.entries if key not in known]:
        fix = did_you_mean(key, known) or f"the keys here are {', '.join(known)}"
        mistakes.reject_key(node, key, f'unknown key "{key}"{where}', fix)


def _report_missing_keys(node: Node, name: str, schema: Schema, mistakes: Mistakes) -> None:
    known = schema.get("properties", {})
    # A misspelling has a message of its own, but only where unknown keys are refused.
    refused = node.entries.keys() - known if schema.get("additionalProperties") is False else ()
    meant = "".join(did_you_mean(key, known) for key in refused)
    for key in schema["required"]:
        if key not in node and f'"{key}"' not in meant:
            fix = f"add it. {known[key]['description']}"
            mistakes.add(Diagnostic(node.place, f'{name} needs "{key}"', fix))
            node.entries[key] = Node(None, node.document, node.line, node.column, rejected=True)
            node.keys[key] = node[key]


def _explain(node: Node, name: str, schema: Schema, rule: str) -> tuple[str, str]:
    hint = schema.get("description", "")
    found = f', not "{node.text[:60]}"' if node.text else ""
    if node.value is None:
        return f"{name} is empty", f"fill it in, or remove it. {hint}"
    if rule == "type":
        kinds = _listed(schema["type"])
        if "," in node.text and "number" in kinds:
            hint = "write it with a decimal point, not a comma"
        return f"{name} must be {' or '.join(_TYPES[kind] for kind in kinds)}{found}", hint
    if rule == "enum":
        choices = [str(choice) for choice in schema["enum"]]
        near = did_you_mean(node.text, choices) if isinstance(node.value, str) else ""
        return f'{name} cannot be "{node.text[:60]}"', near or f"use {', '.join(choices)}. {hint}"
    if rule in _BOUNDS:
        return f"{name} {_BOUNDS[rule][2].format(schema[rule])}{found}", hint
    return f"{name} is not valid{found}", hint
