"""Our own walk through the schema must give the verdicts of the jsonschema library."""

import copy
import json

import jsonschema
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.spec.test_fuzz import KEYS, VALUES, slots
from tests.specs import EXAMPLES
from tolspec.allocation.registry import allocation_schema
from tolspec.spec.diagnostics import SpecError
from tolspec.spec.mapping import as_yaml
from tolspec.spec.mistakes import Mistakes
from tolspec.spec.schema import KEYWORDS, check_key, check_structure, schema_text
from tolspec.spec.yaml_reader import read_yaml

SCHEMA = json.loads(schema_text("spec"))
SCHEMA["properties"]["allocation"] = allocation_schema()


def plain(node):
    if isinstance(node.value, dict):
        return {key: plain(child) for key, child in node.entries.items()}
    return list(map(plain, node.items)) if isinstance(node.value, list) else node.value


SOURCES = [plain(read_yaml(path.read_text(encoding="utf-8"), "", Mistakes())) for path in EXAMPLES]


def keywords(schema):
    for key, value in schema.items() if isinstance(schema, dict) else ():
        yield key
        is_named = key in ("properties", "$defs")
        for inner in value.values() if is_named else value if key == "allOf" else [value]:
            yield from keywords(inner)


def test_the_schema_uses_no_keyword_that_we_would_pass_over():
    assert set(keywords(SCHEMA)) <= KEYWORDS


@given(st.sampled_from(SOURCES), st.data())
@settings(max_examples=300)
def test_the_same_verdict_as_the_library(source, data):
    source = copy.deepcopy(source)
    parent, key = data.draw(st.sampled_from(list(slots(source))))
    if isinstance(parent, dict) and data.draw(st.booleans()):
        del parent[key]
        key = data.draw(st.sampled_from(KEYS))
    parent[key] = copy.deepcopy(data.draw(VALUES))
    found = Mistakes()
    root = read_yaml(as_yaml(source), "", found)
    check_structure(root, found)
    check_key(root, "allocation", allocation_schema(), found)
    is_valid = jsonschema.Draft202012Validator(SCHEMA).is_valid(source)
    assert is_valid == (not found.found), str(SpecError(*found.found))
