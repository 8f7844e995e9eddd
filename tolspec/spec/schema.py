"""Checks a spec's structure against the JSON Schema, and words each finding for an engineer."""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from tolspec.spec.diagnostics import Diagnostic, did_you_mean
from tolspec.spec.mistakes import Mistakes
from tolspec.spec.nodes import Node
from tolspec.spec.yaml_reader import resolve

if TYPE_CHECKING:
    from jsonschema import Draft202012Validator, ValidationError

Schema = Mapping[str, Any]

_TYPES = {
    "object": "a set of keys, as in {name: value}",
    "array": "a list, as in [a, b]",
    "number": "a number",
    "integer": "a whole number",
    "string": "text",
    "boolean": "true or false",
}
_BOUNDS = {
    "minimum": "must be at least {:,}",
    "maximum": "must be at most {:,}",
    "exclusiveMinimum": "must be more than {:,}",
    "exclusiveMaximum": "must be less than {:,}",
    "minItems": "needs at least {} in its list",
    "maxItems": "takes at most {} in its list",
    "minProperties": "is empty",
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
    _check(root, "an included file" if included else "the spec", _validator(included), mistakes)


def check_key(root: Node, key: str, schema: Schema, mistakes: Mistakes) -> None:
    """The same for one key, whose schema only a later layer knows."""
    from jsonschema import Draft202012Validator

    if node := root.get(key):
        _check(node, f'"{key}"', Draft202012Validator(schema), mistakes)


def _check(root: Node, title: str, validator: "Draft202012Validator", mistakes: Mistakes) -> None:
    errors = list(validator.iter_errors(root.plain()))
    if sum(_unquote(_find(root, title, error)[0], error) for error in errors):
        errors = list(validator.iter_errors(root.plain()))
    for error in errors:
        node, name = _find(root, title, error)
        if error.validator == "additionalProperties":
            _reject_unknown_keys(node, _schema_of(error), mistakes)
        elif error.validator == "required":
            _report_missing_keys(node, name, _schema_of(error), mistakes)
        elif not node.rejected:
            mistakes.reject(node, *_explain(error, node, name))


def _find(root: Node, title: str, error: "ValidationError") -> tuple[Node, str]:
    node, name = root, title
    for step in error.absolute_path:
        node = node.items[step] if isinstance(step, int) else node[step]
        name = name if isinstance(step, int) else f'"{step}"'
    return node, name


def _unquote(node: Node, error: "ValidationError") -> bool:
    """Where text will not do, a number in quotes is that number."""
    if error.validator in ("type", "enum") and node.style and isinstance(node.value, str):
        number = resolve(node.value.strip())
        if type(number) in (int, float) and (
            not number or SMALLEST <= abs(float(number)) <= LARGEST
        ):
            node.value = number
            return True
    return False


@cache
def _validator(included: bool) -> "Draft202012Validator":
    from jsonschema import Draft202012Validator

    schema = json.loads(schema_text("spec"))
    definitions = schema.pop("$defs")
    return Draft202012Validator(
        _inlined(definitions["included_file"] if included else schema, definitions)
    )


def _inlined(schema: Any, definitions: Schema) -> Any:
    """Without references, checking is twice as quick and each finding has its description."""
    if isinstance(schema, list):
        return [_inlined(part, definitions) for part in schema]
    if not isinstance(schema, dict):
        return schema
    own = {key: _inlined(part, definitions) for key, part in schema.items() if key != "$ref"}
    if "$ref" not in schema:
        return own
    return _inlined(definitions[schema["$ref"].rpartition("/")[2]], definitions) | own


def _schema_of(error: "ValidationError") -> Schema:
    assert isinstance(error.schema, Mapping)
    return error.schema


def _check_magnitudes(node: Node, mistakes: Mistakes) -> None:
    if node.is_number and node.number and not SMALLEST <= abs(node.number) <= LARGEST:
        size = "large" if abs(node.number) > 1 else "small"
        mistakes.reject(node, f"{node.text} is too {size} to compute with", "for text, use quotes")
    for child in node.items or node.entries.values():
        _check_magnitudes(child, mistakes)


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


def _explain(error: "ValidationError", node: Node, name: str) -> tuple[str, str]:
    schema, rule = _schema_of(error), str(error.validator)
    hint = schema.get("description", "")
    found = f', not "{node.text[:60]}"' if node.text else ""
    if node.value is None:
        return f"{name} is empty", f"fill it in, or remove it. {hint}"
    if rule == "type":
        kinds = [schema["type"]] if isinstance(schema["type"], str) else schema["type"]
        if "," in node.text and "number" in kinds:
            hint = "write it with a decimal point, not a comma"
        return f"{name} must be {' or '.join(_TYPES[kind] for kind in kinds)}{found}", hint
    if rule == "enum":
        choices = [str(choice) for choice in schema["enum"]]
        near = did_you_mean(node.text, choices) if isinstance(node.value, str) else ""
        return f'{name} cannot be "{node.text[:60]}"', near or f"use {', '.join(choices)}. {hint}"
    if rule in _BOUNDS:
        return f"{name} {_BOUNDS[rule].format(schema[rule])}{found}", hint
    return f"{name} is not valid{found}", hint
