"""Seeded damage to our own files gives a listing or a clear error, and never a fault."""

import json
import random
import re

import pytest

from tests.cad.models import UNITS, characteristics, deviations, guide, qif, qif_block, results
from tests.specs import ROOT, assemble, spec
from tolspec.cad import listing
from tolspec.cad.files import read_model
from tolspec.spec.diagnostics import InputError, SpecError
from tolspec.spec.loader import load_text

ROWS = [
    ("Bore", "Diameter", deviations(-0.1, 0.1), 6.6),
    ("Face", "Flatness", "<ToleranceValue>0.1</ToleranceValue>", None),
]
PART = {
    "parts": {
        "p": {
            "cad": "f.stp",
            "features": {"f": {"cad": "Slot position"}, "B": {"perpendicularity": "0.1 A"}},
        }
    },
    "requirements": {"r": {"distance": ["p.B", "p.f"]}},
}


def measuring(file, column):
    return spec({"x": {"nominal": 6.6, "tolerance": 0.1, "data": {"file": file, "column": column}}})


SAMPLES = {
    "step": (
        guide().text,
        spec({"x": {"cad": {"file": "f.stp", "name": "Slot width"}}}, tolspec=2) | PART,
    ),
    "qif model": (qif_block(), spec({}, tolspec=2) | PART),
    "qif results": (
        qif(UNITS, characteristics(ROWS), results("Diameter", [[6.6, 6.61], [6.58, 6.62]] * 2)),
        measuring("f.qif", "Bore"),
    ),
    "dfq": ((ROOT / "specs/cad/keys.dfq").read_text(encoding="utf-8"), measuring("f.dfq", "Width")),
}
TOKEN = re.compile(r"#\d+|[-\d.]+|'[^'\n]*'|\w+|.", re.S)
STRAY = [*"(),;'$*#<>/&\n\x0f\x14\0", "", "0", "-1", "1e999", "1e-320", "nan", "9" * 5000, "²"]


def mutated(text, rng):
    tokens = TOKEN.findall(text)
    for _ in range(rng.choice((1, 1, 2, 6))):
        at = rng.randrange(len(tokens))
        alike = [
            t for t in rng.choices(tokens, k=200) if t[:1].isalpha() == tokens[at][:1].isalpha()
        ]
        same = [t for t in alike if t[1:] and (t[0] == "#") == (tokens[at][:1] == "#")]
        tokens[at] = rng.choice(rng.choice((STRAY, same or STRAY, same or STRAY)))
    lines = "".join(tokens).splitlines(keepends=True)
    if rng.random() < 0.2:
        lines[rng.randrange(len(lines))] = rng.choice(("", rng.choice(lines)))
    return "".join(lines)


def survives(sample, seed):
    """Whether the spec could still be compiled."""
    text, source = SAMPLES[sample]
    content = mutated(text, random.Random(seed)).encode() if seed else text.encode()
    try:
        model = read_model(ROOT / "f", lambda *_: content)
        json.dumps(listing.as_data(model), allow_nan=False)
        assert all(line.strip("\n").isprintable() for line in listing.as_lines(model))
        assemble(load_text(json.dumps(source), "s.yaml", reader=lambda *_: content))
    except (InputError, SpecError):
        return False
    return True


@pytest.mark.parametrize("sample", SAMPLES)
def test_mutations(sample):
    assert survives(sample, 0)
    assert {survives(sample, seed) for seed in range(1, 120)} == {True, False}


@pytest.mark.parametrize("sample", ["step", "qif model", "qif results"])
def test_a_truncated_file_is_never_read(sample):
    text = SAMPLES[sample][0].rstrip().encode()
    for end in range(60, len(text), len(text) // 50):
        with pytest.raises(InputError, match="cut short"):
            read_model(ROOT / "f", lambda *_, end=end: text[:end])
