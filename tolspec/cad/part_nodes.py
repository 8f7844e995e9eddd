"""Lays a spec's own keys over the features that a part takes from its model."""

import re
from collections.abc import Iterator
from dataclasses import replace

from tolspec.cad.features import Feature
from tolspec.cad.parts import Drawing, Drawn, Plain
from tolspec.cad.pmi import NotUnderstood
from tolspec.cad.references import Models, exported
from tolspec.design import Caution
from tolspec.design.parts import CHARACTERISTICS, FEATURES, PartDesign
from tolspec.model.dimension import Exported
from tolspec.spec import overrides
from tolspec.spec.diagnostics import InputError, did_you_mean
from tolspec.spec.loader import Entry
from tolspec.spec.nodes import Node

_OUTLINES = ("extent", "diameter", "corners")


class ModelledPart:
    def __init__(self, entry: Entry, models: Models) -> None:
        self.entry, self.spec, self.cad = entry, models.spec, entry.node["cad"]
        self.file = self.cad["file"] if self.cad.entries else self.cad
        model = models.at(entry.folder, self.file)
        model.require_callouts()
        self.drawing = Drawing(model, self.cad.words("unit"))
        self.letters = [each.label for each in model.datums]
        self.listed = entry.node.section("features")
        self.typed = {n: f for n, f in self.listed.entries.items() if f.has_any(FEATURES)}
        self.found: dict[str, Feature | NotUnderstood] = {}
        self.names: dict[str, str] = {}  # of the feature that is each datum
        self.exports: dict[tuple[str, str], list[Exported]] = {}

    def node(self) -> Node:
        """The part as if it had been typed."""
        self.identify()
        part, features = self.entry.node, dict(self.typed)
        frame = _letters(part.section("datums")) if "datums" in part else self.frame()
        cited = (letter for each in self.typed.values() for letter in _cited(each))
        due = [*self.used(), *(self.names.get(each, each) for each in (*frame, *cited))]
        for name in due:  # which grows by the datums that each cites
            if name in self.found and name not in features:
                features[name] = self.listed.entries.get(name) or self.made({})
                with self.spec.mistakes.reading(features[name]):
                    features[name] = self.feature(name, features[name])
                    due += (self.names.get(each, each) for each in _cited(features[name]))
        self.check_overlaps([name for name in features if name in self.found])
        keys = {name: self.listed.keys.get(name) or self.made(name) for name in features}
        entries = {**part.entries, "features": replace(self.made({}), value=features, keys=keys)}
        if frame and "datums" not in part:
            entries["datums"] = self.made(list(self.drawing.frame()))
        return replace(
            part, value=entries, keys={"datums": self.cad, "features": self.cad} | part.keys
        )

    def finished(self, part: PartDesign) -> PartDesign:
        """With what only the model knows: its callouts' names, and what was doubtful."""
        features = {}
        for name, feature in part.features.items():
            callouts = (
                replace(each, exported=found[each.segment or 0])
                if (found := self.exports.get((name, each.characteristic)))
                else each
                for each in feature.callouts
            )
            features[name] = replace(feature, callouts=tuple(callouts))
        cautions: tuple[Caution, ...] = tuple(dict.fromkeys(self.drawing.cautions))
        return replace(part, features=features, cautions=cautions)

    def identify(self) -> None:
        """Finds what each name stands for. A datum that the spec names is one feature, not two."""
        for name, node in self.listed.entries.items():
            letter = node.words("datum") or (name if name in self.letters else "")
            if letter:
                self.names[letter] = name
            with self.spec.mistakes.reading(node.get("cad") or node):
                if name in self.typed and "cad" in node:
                    raise InputError("this feature has its own centre", 'remove that, or "cad"')
                if name not in self.typed and node.is_sound:
                    self.found[name] = self.look_up(name, node, letter)
        for letter in (each for each in self.letters if each not in self.names):
            datum = self.drawing.datum(letter)
            free = (name for name in self.found if name not in self.names.values())
            self.names[letter] = next((n for n in free if _is_same(self.found[n], datum)), letter)
            self.found.setdefault(self.names[letter], datum)

    def look_up(self, name: str, node: Node, letter: str) -> Feature | NotUnderstood:
        if cad := node.get("cad"):
            callout = cad["name"].text if cad.entries else cad.text
            found = self.drawing.named(callout, cad.words("kind"), int(cad.number_or("which", 0)))
            datum = self.drawing.datum(letter) if letter in self.letters else None
            if isinstance(datum, Feature) and not _is_same(found, datum):
                message = f"datum {letter} of the model is another feature than this"
                raise InputError(message, "give this one another name")
            return found
        if letter in self.letters:
            return self.drawing.datum(letter)
        fix = did_you_mean(name, self.letters) or 'give it "cad" with the name of its callout'
        raise InputError(f'"{name}" does not say what it is', fix)

    def frame(self) -> list[str]:
        """The model's own, unless one of its datums is not modelled."""
        letters = [letter for each in self.drawing.frame() for letter in each.split("-")]
        names = [self.names.get(letter, "") for letter in letters]
        is_whole = all(n in self.typed or isinstance(self.found.get(n), Feature) for n in names)
        return letters if is_whole else []

    def used(self) -> Iterator[str]:
        """The features that joints and requirements name, of this part or of any like it."""
        copies = [self.entry.key.text]
        for original in copies:  # which grows
            for name, entry in self.spec.parts.items():
                if entry.node.words("like") == original and name not in copies:
                    copies.append(name)
        for section in ("joints", "requirements"):
            for node in _scalars(self.spec.root.section(section)):
                part, name, *_ = (*node.text.strip().split("."), "")
                if part in copies:
                    yield name if name in self.listed else self.names.get(name, name)

    def feature(self, name: str, own: Node) -> Node:
        if isinstance(found := self.found[name], NotUnderstood):
            raise found
        letters = [letter for letter, each in self.names.items() if each == name]
        title = f"{self.entry.key.text}.{name}"
        replaced = {key: _is_whole(node) for key, node in own.entries.items()}
        drawn = self.drawing.drawn(title, found, bool(letters), replaced)
        keys = drawn.keys | ({"datum": letters[0]} if letters and name not in letters else {})
        at = own.get("cad") or self.cad
        entries = dict(self.made(keys, at).entries)
        if own.has_any(_OUTLINES):
            entries = {key: node for key, node in entries.items() if key not in _OUTLINES}
        for key, node in own.entries.items():
            entries[key] = _over(node, entries[key]) if key in drawn.callouts else node
        entries.pop("cad", None)
        if size := self.size(drawn, found, own.get("size"), at):
            entries["size"] = size
        for key, segments in drawn.callouts.items():
            self.exports[name, key] = list(map(exported, segments))
        return replace(own, value=entries, keys=dict.fromkeys(entries, at) | own.keys)

    def size(self, drawn: Drawn, found: Feature, own: Node | None, at: Node) -> Node | None:
        """A dimension with `cad`, to which the spec may add as it may to any other."""
        if own and _is_whole(own):
            return own
        keys: dict[str, Plain] = {}
        if size := drawn.size:
            chosen: dict[str, Plain] = {"name": size.name, "kind": size.kind, "which": size.which}
            keys = {"cad": {"file": self.file.text, **chosen}}
        elif own and found.size and not own.has_any(("nominal", "limits")):
            keys = {"nominal": f"{round(found.size, 7)} mm"}
        if own is None:
            return self.made(keys, at) if keys else None
        made = self.made(keys, at)
        return replace(own, value=made.entries | own.entries, keys=made.keys | own.keys)

    def check_overlaps(self, names: list[str]) -> None:
        """Two names for one surface would vary as if they were two surfaces."""
        found = [(n, f) for n in names if isinstance(f := self.found[n], Feature)]
        for n, (name, feature) in enumerate(found):
            for other, earlier in found[:n]:
                if _is_same(earlier, feature):
                    listed = self.listed.entries
                    node = listed.get(name) or listed.get(other) or self.cad
                    message = f"{other} and {name} are the same feature of the model"
                    self.spec.mistakes.reject(node, message, "use one name for it")
                elif earlier.touches(feature.faces):
                    message = f"it shares faces with {other}, but the two are taken to vary apart"
                    self.drawing.caution(f"{self.entry.key.text}.{name}", message)

    def made(self, value: Plain, at: Node | None = None) -> Node:
        """Mistakes in it are shown at the `cad` that it comes from."""
        at = at or self.cad
        node = Node(None, at.document, at.line, at.column)
        if isinstance(value, dict):
            entries = {key: self.made(each, at) for key, each in value.items()}
            return replace(node, value=entries, keys={key: self.made(key, at) for key in value})
        if isinstance(value, list):
            return replace(node, value=[self.made(each, at) for each in value])
        return replace(node, value=value, text=str(value))


def _is_same(one: Feature | NotUnderstood, other: Feature | NotUnderstood) -> bool:
    return isinstance(one, Feature) and isinstance(other, Feature) and one.pieces == other.pieces


def _is_whole(own: Node) -> bool:
    """Whether a size or a callout takes the place of the model's, as against adding to it."""
    stated = (own[key] for key in ("zone", "nominal", "limits") if key in own)
    return not own.entries or "cad" in own or any(map(_is_written, stated))


def _is_written(node: Node | None) -> bool:
    """In the spec itself, whatever --set has made of it since."""
    return node is not None and (
        node.document.name != overrides.SOURCE or _is_written(node.overridden)
    )


def _over(own: Node, modelled: Node) -> Node:
    """For a composite frame, --set names the segment by its number."""
    if modelled.items:
        numbered = {key: node for key, node in own.entries.items() if key.isdecimal()}
        shared = {key: node for key, node in own.entries.items() if key not in numbered}
        segments = []
        for n, segment in enumerate(modelled.items):
            stated = numbered.get(str(n), replace(own, value={}))
            entries = {k: each for k, each in shared.items() if k != "zone" or n == 0}
            entries |= stated.entries
            segments.append(stated if stated.text else _over(replace(own, value=entries), segment))
        return replace(own, value=segments)
    zone = replace(own["zone"], overridden=modelled) if "zone" in own else modelled
    return replace(own, value={**own.entries, "zone": zone}, keys={"zone": modelled} | own.keys)


def _scalars(node: Node) -> Iterator[Node]:
    if node.text:
        yield node
    for child in (*node.entries.values(), *node.items):
        yield from _scalars(child)


def _letters(node: Node) -> list[str]:
    texts = (
        re.sub(r"\(\w\)", " ", text)
        for each in _scalars(node)
        for text in (each.text, each.overridden.text if each.overridden else "")
    )
    return [letter for text in texts for letter in re.findall(r"\b[A-Z]{1,2}\b", text)]


def _cited(feature: Node) -> list[str]:
    return [letter for key in CHARACTERISTICS for letter in _letters(feature.section(key))]
