"""Walks through a spec, and gathers its entries into a `Design`.

A node with a mistake is reported and left out, and the rest is read on, so that the compiler can
add its own findings and all are reported in one pass.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal, TypeVar, cast

from tolspec.allocation.registry import allocation_schema
from tolspec.design import (
    LIMIT_KEYS,
    MEASURES,
    VARIABLE_KEYS,
    ZONES,
    Amount,
    CostDesign,
    Definitions,
    Design,
    DimensionDesign,
    FittingDesign,
    GeneralTolerance,
    GradeDesign,
    Measurements,
    Name,
    ProcessDesign,
    RequirementDesign,
    ShimDesign,
    Size,
    Stated,
    Unknown,
    Zone,
    unit_of,
)
from tolspec.model.assembly import DrawingOptions, Image, Notice, ReportOptions
from tolspec.model.figures import listing
from tolspec.model.requirement import Risk
from tolspec.reading.values import (
    allocation_of,
    coefficient_of,
    correlations_of,
    datums_of,
    flattened,
    general_tolerance_of,
    hole_and_fastener_of,
    name_of,
    options_of,
    pair_of,
    quantity_of,
    shape_of,
    simulation_of,
    stated_at,
    temperature_of,
    terms_of,
    title_block_row,
    tolerance_of,
    written_in,
)
from tolspec.spec import overrides, units
from tolspec.spec.diagnostics import InputError, printable
from tolspec.spec.loader import Entry, Spec
from tolspec.spec.nodes import Node
from tolspec.spec.notation import (
    DIAMETER_SIGNS,
    Callout,
    Deviations,
    Quantity,
    Tolerance,
    parse_callout,
)
from tolspec.spec.schema import check_key
from tolspec.spec.text import MEGABYTE

if TYPE_CHECKING:
    from tolspec.cad.references import Models
    from tolspec.reading.parts import PartsReader

T = TypeVar("T")

_RESULTS_SUFFIXES = (".qif", ".xml", ".dfq", ".stp", ".step")
_BESIDE_A_NOMINAL = (*LIMIT_KEYS, *VARIABLE_KEYS)
_SHIMS = ("choose", "adjust")
_DIMENSION_RIVALS = (
    *(LIMIT_KEYS, ("cp", "cpk"), ("mmc", "lmc"), ("cost", "grades")),
    (*_SHIMS, "cad"),
)
_SOURCES = ("loop", "response", *MEASURES)
_REQUIREMENT_RIVALS = (_SOURCES, ("tolerance", "min"), ("tolerance", "max"))
_REQUIREMENT_NEEDS = {"target": "tolerance", "screen": "series"}
_ALL_IMAGES = 50 * MEGABYTE  # each as often as it is shown
_COST_SIZES = ("min", "max", "sigma", "e", "f")


def read_design(spec: Spec) -> Design:
    return Reader(spec).design()


class Reader:
    def __init__(self, spec: Spec) -> None:
        self.spec, self.root, self.mistakes = spec, spec.root, spec.mistakes
        self.format = int(spec.root.number_or("tolspec", 1))
        self.lengths = units.canonical(spec.units or "mm")
        self.general_tolerances: dict[Node, GeneralTolerance] = {}
        self.shims: dict[str, ShimDesign] = {}

    def design(self) -> Design:
        spec, root = self.spec, self.root
        check_key(root, "allocation", allocation_schema(), self.mistakes)
        listed = root.section("requirements")
        for key in [*(entry.key for entry in spec.dimensions.values()), *listed.keys.values()]:
            if not key.text.strip() or not key.text.isprintable():
                message = "this name is empty or has invisible characters"
                self.mistakes.reject(key, message, "retype it")
        if "general_tolerance" in root:
            self.general_tolerance(root["general_tolerance"], spec.units)
        sound = ((key, node) for key, node in listed.entries.items() if not node.rejected)
        design = Design(
            format=self.format,
            name=stated_at(root, root.words("name")),
            units=self.lengths if "units" in root else None,
            dimensions={name: self.dimension(entry) for name, entry in spec.dimensions.items()},
            requirements={key: self.requirement(listed.keys[key], node) for key, node in sound},
            processes={name: self.own_process(entry) for name, entry in spec.processes.items()},
            correlations=correlations_of(root.section("correlations")),
            definitions=self.definitions(),
            structure=self.parts.structure() if spec.parts or "joints" in root else None,
            allocation=allocation_of(root),
            simulation=simulation_of(root),
            drawing=DrawingOptions(**options_of(root.section("drawing"))),
            report=self.report(),
            decimals=int(root["decimals"].number) if root.get("decimals") else None,
            description=root.words("description"),
            meta=dict(flattened(root.section("meta"))),
            overrides=tuple(map(printable, spec.overrides)),
            is_whole=spec.is_whole,
            fitting=self.fitting(),
        )
        return replace(design, digest=spec.inputs.digest, mistakes=self.mistakes.found)

    @cached_property
    def parts(self) -> "PartsReader":
        from tolspec.reading.parts import PartsReader

        return PartsReader(self)

    @cached_property
    def models(self) -> "Models":
        from tolspec.cad.references import Models

        return Models(self.spec)

    def read(self, node: Node | None, parse: Callable[..., T], *more: object) -> Stated[T] | None:
        """None for a node that is missing or has a mistake."""
        if node is not None and node.is_sound:
            with self.mistakes.reading(node):
                return stated_at(node, parse(node, *more))
        return None

    def amount(self, node: Node | None, unit: str | None = None) -> Amount | None:
        return self.read(node, quantity_of, unit)

    def unit(self, node: Node) -> str | None:
        if not node.get("unit"):
            return None
        unit = units.canonical(node.words("unit"))
        return "" if unit == "none" and self.format > 1 else unit

    def dimension(self, entry: Entry) -> DimensionDesign | None:
        node = entry.node
        if node.rejected:
            return None
        for rivals in _DIMENSION_RIVALS:
            self.mistakes.allow_one_of(node, *rivals)
        unit, general = self.unit(node), entry.general_tolerance
        process = self.process(node, unit)
        if shim := self.shim(node, unit):
            self.shims[entry.key.text] = shim
        grades = [self.grade(item, unit) for item in node.section("grades").items if item.is_sound]
        size = self.size(entry, unit)
        if data := self.read(node.get("data"), self.measurements, entry):
            process = process._replace(data=data)
        return DimensionDesign(
            name=name_of(entry.key),
            entry=stated_at(node, frozenset(node.entries)),
            size=size,
            process=process,
            general_tolerance=self.general_tolerance(*general) if general else None,
            grades=tuple(grades),
            fixed=node.is_true("fixed"),
            count=self.read(node.get("count"), lambda count: int(count.number)),
            cte=self.read(node.get("cte"), coefficient_of),
            label=node.words("label"),
            part=node.words("part"),
            note=node.words("note"),
            datums=self.datums(node),
            included=entry.included,
            is_flawed=not node.is_sound,
        )

    def datums(self, dimension: Node) -> tuple[str, ...]:
        """They are only drawn: the loop already says what the zone is measured from."""
        datums = self.read(dimension.get("datums"), datums_of)
        if datums and not dimension.has_any({*ZONES} - {"flatness"}):
            message = '"datums" goes with a geometric tolerance other than flatness'
            self.mistakes.reject_key(dimension, "datums", message, "remove it")
        return datums.value if datums else ()

    def size(self, entry: Entry, declared: str | None) -> Size | None:
        """None when the nominal, and so the unit of everything else, cannot be known."""
        node = entry.node
        tolerance = self.read(node.get("tolerance"), tolerance_of, declared)
        limits = self.read(node.get("limits"), pair_of, declared)
        source = next((node[k] for k in ("cad", "nominal", "limits", *_SHIMS) if k in node), node)
        if not source.is_sound or ("unit" in node and declared is None):
            return None
        default = units.canonical(entry.units or self.lengths) if declared is None else declared
        size = None
        with self.mistakes.reading(source):
            blank, shim = Size(default, default, declared), self.shims.get(entry.key.text)
            if "cad" in node:
                size = self.models.size(entry, blank)
            elif shim and "nominal" not in node:
                from tolspec.reading.fitting import stand_in_size

                size = stand_in_size(shim, blank)
            else:
                size = self.nominal_size(node, blank, limits, tolerance)
            if shim and not (size.tolerance or node.has_any(_BESIDE_A_NOMINAL)):
                tolerance = shim.key.holding(Deviations(Quantity(0.0), Quantity(0.0)))
        if size is None:
            return None
        # --set of a tolerance takes the place of the callout's; otherwise two are one too many.
        for key in node.given(LIMIT_KEYS) if size.tolerance else ():
            if key != "tolerance" or node[key].document.name != overrides.SOURCE:
                fix = f'remove it there, or "{key}"'
                self.mistakes.reject(node[key], "the nominal already holds a tolerance", fix)
        characteristic = next(iter(node.given(ZONES)), None)
        modifier = next(filter(node.get, ("mmc", "lmc")), None)
        bonus = stated_at(node[modifier], (modifier, name_of(node[modifier]))) if modifier else None
        return size._replace(
            tolerance=tolerance or size.tolerance,
            limits=limits,
            zone=self.zone(characteristic, node[characteristic]) if characteristic else size.zone,
            shift=self.read(node.get("shift"), hole_and_fastener_of),
            bonus=bonus,
            feature=name_of(node["feature"]) if node.get("feature") else size.feature,
        )

    def shim(self, node: Node, unit: str | None) -> ShimDesign | None:
        if key := next(filter(node.get, _SHIMS), None):
            from tolspec.reading.fitting import read_shim

            return read_shim(self, node, key, unit)
        for idle in filter(node.get, () if node.has_any(_SHIMS) else ("gauge", "for")):
            message = f'"{idle}" needs "choose" or "adjust" beside it'
            self.mistakes.reject_key(node, idle, message, "add one, or remove it")
        return None

    def fitting(self) -> FittingDesign | None:
        if not (self.shims or self.root.section("matching").entries):
            return None
        from tolspec.reading.fitting import read_matchings

        return FittingDesign(self.shims, read_matchings(self.root.section("matching")))

    def nominal_size(
        self,
        node: Node,
        blank: Size,
        limits: Stated[tuple[Quantity, Quantity]] | None,
        tolerance: Stated[Tolerance] | None,
    ) -> Size:
        if "nominal" in node:
            size = self.called_out(node["nominal"], blank, node.has_any(_BESIDE_A_NOMINAL))
        elif limits:
            size = written_in(limits.value[0].unit or limits.value[1].unit or blank.bare, blank)
        elif node.has_any(("shift", *ZONES)):
            size = blank
        else:
            raise InputError("this dimension has no nominal", 'add "nominal", or give its "limits"')
        stated = tolerance.value if tolerance else None
        is_bare = isinstance(stated, Deviations) and not (stated.upper.unit or stated.lower.unit)
        if is_bare and self.format > 1 and size.bare != size.unit:
            message = f"it is ambiguous whether the tolerance is in {size.bare} or in {size.unit}"
            raise InputError(message, "write a unit after it")
        if isinstance(stated, Deviations) and size.declared is None and size.unit == blank.unit:
            unit = stated.upper.unit
            if not (unit is None or unit in units.SHARES or units.measures_length(unit)):
                message = f"the tolerance is in {unit}, but this nominal is in {size.unit}"
                raise InputError(message, f'add "unit: {unit}"')
        return size

    def called_out(self, node: Node, blank: Size, has_more: bool) -> Size:
        """A nominal from --set keeps whatever it leaves out of the one that it replaces."""
        # On its own, 25e8 may be a shaft's class, which the notation refuses to guess at.
        if node.is_number and has_more:
            callout = Callout(quantity_of(node))
        else:
            callout = parse_callout(node.text, blank.declared)
        if node.overridden and node.overridden.text:
            with suppress(InputError):  # then there is nothing to keep
                before = self.called_out(node.overridden, blank, has_more)
                if self.is_kept(before, blank, callout):
                    return before.with_callout(stated_at(node, callout))
        size = written_in(unit_of(callout, blank.bare), blank)
        return size.with_callout(stated_at(node, callout))

    def is_kept(self, before: Size, blank: Size, callout: Callout) -> bool:
        """Whether the size that --set replaces lends its unit and tolerance to the new callout."""
        unit = unit_of(callout, before.bare)
        if (units.Unit.read(unit) / units.Unit.read(before.unit)).kinds:
            return False
        if before.bare != before.unit and not before.tolerance:  # the `unit` key then holds
            return False
        # In format 1, a bare number in the place of "0.25 in" is in the file's units.
        has_own_unit = units.is_length(unit) or callout.nominal.unit
        is_plain = has_own_unit and before.bare != blank.bare and not before.tolerance
        return self.format > 1 or not is_plain

    def zone(self, characteristic: str, node: Node) -> Zone | None:
        is_diameter = node.text.startswith(tuple(DIAMETER_SIGNS))
        number = replace(node, text=node.text[1:]) if is_diameter else node
        width = self.read(node, lambda _: quantity_of(number))
        return width and Zone(characteristic, width, is_diameter)

    def general_tolerance(self, node: Node, stated_in: str | None) -> GeneralTolerance:
        """One without any tolerance has a mistake."""
        if node not in self.general_tolerances:
            rows = {"all": node} if not node.entries else node.entries
            read = {}
            for key, row in rows.items() if node.is_sound else ():
                with self.mistakes.reading(node.keys.get(key, node)):
                    if tolerance := self.read(row, general_tolerance_of):
                        read[title_block_row(key) if node.entries else key] = tolerance
            whole = read if len(read) == len(rows) else {}
            self.general_tolerances[node] = GeneralTolerance(whole, stated_in)
        return self.general_tolerances[node]

    def own_process(self, entry: Entry) -> ProcessDesign | None:
        node = entry.node
        if node.is_sound and "sigma" not in node and "cost" not in node:
            message = f'the process "{entry.key.text}" has no sigma'
            self.mistakes.reject(node, message, 'give it a "sigma", or a "cost"')
        process = self.process(node, None)
        label = node.words("label") or entry.key.text
        return process._replace(label=label, units=entry.units) if node.is_sound else None

    def process(self, node: Node, unit: str | None) -> ProcessDesign:
        self.mistakes.allow_one_of(node, "k", "inflation")
        cp, k, stated = node.get("cp") or node.get("cpk"), node.get("k"), node.get("inflation")
        inflation = 1 / (1 - k.number) if k else stated.number if stated else None  # Van Wyk, 11.16
        cost, shape = node.get("cost"), node.get("distribution")
        return ProcessDesign(
            name=name_of(node["process"]) if node.get("process") else None,
            sigma=self.amount(node.get("sigma"), unit),
            mean=self.amount(node.get("mean"), unit),
            mode=self.amount(node.get("mode"), unit),
            cp=cp.number if cp else None,
            inflation=inflation,
            shape=shape_of(shape) if shape else None,
            screened=node.is_true("screened"),
            cost=self.read(cost, self.cost, unit) if cost and cost.entries else None,
            sorted_out=self.read(node.get("sorted_out"), tolerance_of, unit),
        )

    def cost(self, node: Node, unit: str | None) -> CostDesign:
        sizes = {key: self.amount(node.get(key), unit) for key in _COST_SIZES}
        numbers = {k: n.number for k, n in node.entries.items() if n.is_number and k not in sizes}
        pairs = [list(map(self.amount, point.items)) for point in node.section("points").items]
        return CostDesign(
            model=node["model"].text,
            numbers=numbers,
            sizes={key: size for key, size in sizes.items() if size},
            points=tuple((tolerance, cost) for tolerance, cost in pairs if tolerance and cost),
            repaired=node.words("repaired") or "uniform",
        )

    def grade(self, node: Node, unit: str | None) -> GradeDesign:
        return GradeDesign(
            name=stated_at(node, node.words("name")),
            cost=node["cost"].number,
            tolerance=self.read(node.get("tolerance"), tolerance_of, unit),
            process=self.process(node, unit),
            salvage=node["salvage"].number if "salvage" in node else None,
        )

    def measurements(self, data: Node, entry: Entry) -> Measurements:
        from tolspec.tables.measurements import Selection, read_measurements

        def heading(node: Node) -> str | int:
            return node.value if type(node.value) is int else node.text.strip()

        where = data.section("where").entries
        selection = Selection(
            columns=tuple(map(heading, data.section("column").one_or_more)),
            subgroup=next(map(heading, data.section("subgroup").one_or_more), None),
            sheet=data.words("sheet") or None,
            where={key: tuple(label.text for label in where[key].one_or_more) for key in where},
            unit=data.words("unit") or None,
        )
        path = entry.folder / data["file"].text.replace("\\", "/")
        if path.suffix.lower() in _RESULTS_SUFFIXES:
            return self.models.measurements(entry, selection)
        return read_measurements(path, selection, self.spec.inputs.read)

    def requirement(self, name: Node, node: Node) -> RequirementDesign:
        self.check_requirement_keys(name, node)
        unit, loop = self.unit(node), node.get("loop")
        beside = self.unit_of_loop(node) if unit is None else unit
        limits = {k: self.amount(node.get(k), beside) for k in ("min", "max", "target", "screen")}
        temperatures = [
            self.read(each, temperature_of) for each in node.section("temperatures").items
        ]
        is_measure = node.has_any((*MEASURES, "along", "about"))
        return RequirementDesign(
            name=name_of(name),
            loop=stated_at(loop, tuple(terms_of(loop))) if loop else None,
            response=name_of(node["response"]) if node.get("response") else None,
            unit=None if unit is None else stated_at(node["unit"], unit),
            limits={key: limit for key, limit in limits.items() if limit},
            tolerance=self.read(node.get("tolerance"), tolerance_of, beside),
            risk=self.risk(node.section("risk")),
            series=int(node.number_or("series", 1)),
            temperatures=tuple(each.value for each in temperatures if each),
            measure=self.parts.measure(node) if is_measure else None,
            label=node.words("label"),
        )

    def unit_of_loop(self, requirement: Node) -> str | None:
        """The `unit` that all its dimensions state, beside which a limit may be written 9k8."""
        terms = requirement.section("loop").entries
        entries = [
            self.spec.dimensions.get(name) if a.is_number else None for name, a in terms.items()
        ]
        stated = {self.unit(entry.node) if entry else None for entry in entries}
        return stated.pop() if len(stated) == 1 else None

    def check_requirement_keys(self, name: Node, node: Node) -> None:
        if node.is_sound and not node.has_any(_SOURCES):
            fix = 'give it a "loop", as in {A: 1, B: -1}, a "response", or a "distance"'
            self.mistakes.reject(name, f'"{name.text}" does not say what it measures', fix)
        for rivals in _REQUIREMENT_RIVALS:
            self.mistakes.allow_one_of(node, *rivals)
        for key, needed in _REQUIREMENT_NEEDS.items():
            may_be_aimed_at = key == "target" and self.shims  # the compiler knows
            if node.get(key) and needed not in node and not may_be_aimed_at:
                self.mistakes.reject_key(node, key, f'"{key}" needs "{needed}" beside it', "add it")

    def risk(self, node: Node) -> Risk:
        if not isinstance(node.value, dict):
            return Risk("any" if node.text == "any" else "zero")
        self.mistakes.allow_one_of(node, "sigma", "cpk", "ppm")
        self.mistakes.allow_one_of(node, "shift", "inflate")
        kind = next((key for key in ("sigma", "cpk", "ppm") if key in node), None)
        if kind is None and node.is_sound:
            self.mistakes.reject(node, "this risk has no level", 'give "sigma", "cpk" or "ppm"')
        for drift in filter(node.get, ("shift", "inflate") if kind in ("sigma", "cpk") else ()):
            fix = "six sigma with a 1.5 shift is {ppm: 3.4, shift: 1.5}"
            self.mistakes.reject_key(node, drift, f'"{drift}" goes only with "ppm"', fix)
        if kind is None or not node.is_sound:
            return Risk()
        level = cast(Literal["sigma", "cpk", "ppm"], kind), node[kind].number
        return Risk(*level, node.number_or("shift", 0), node.number_or("inflate", 1))

    def report(self) -> ReportOptions:
        owners = [(None, self.root), *self.root.section("requirements").entries.items()]
        images: dict[str | None, Image] = {}
        notices, room = [], _ALL_IMAGES
        for name, owner in owners:
            if read := self.read(owner.get("image"), self.image, room):
                images[name], losses = read.value
                room -= len(images[name].content)
                if losses:
                    message = f'"{images[name].name}" is shown without its {listing(losses)}'
                    notices.append(Notice("image-cleaned", message, read.place))
        return ReportOptions(
            is_full=self.root.section("report").words("detail") == "full",
            image=images.get(None),
            images={name: image for name, image in images.items() if name is not None},
            notices=tuple(notices),
        )

    def image(self, node: Node, room: int) -> tuple[Image, tuple[str, ...]]:
        from tolspec.spec.images import checked_image

        name = printable(node.text).strip()
        if not name or re.match(r"(?i)(https?|data):", name):
            fix = "save the picture beside the spec, and give its name"
            raise InputError('"image" must be a file: a report fetches nothing', fix)
        path = self.spec.folder / node.text.strip().replace("\\", "/")
        suffix, content, losses = checked_image(self.spec.inputs.read(path, _ALL_IMAGES), name)
        if len(content) > room:
            message = f"the pictures together pass the limit of {_ALL_IMAGES // MEGABYTE} MB"
            raise InputError(message, "scale them down, or show fewer")
        return Image(name, suffix, content), losses

    def definitions(self) -> Definitions:
        constants, derived, unknowns = map(self.root.section, ("constants", "derived", "unknowns"))
        names = set(self.spec.dimensions)
        for section in (constants, derived, unknowns):
            for name in names.intersection(section.entries):
                message = f'"{name}" is defined twice'
                self.mistakes.reject_key(section, name, message, "give it another name")
            names.update(section.entries)

        def unknown(key: Node, node: Node) -> Unknown | None:
            guess = self.amount(node["guess"], self.unit(node)) if node.is_sound else None
            return guess and Unknown(name_of(key), guess, self.unit(node))

        def text(node: Node) -> Name | None:
            return None if node.rejected else name_of(node)

        equations = None
        if given := [key for key in ("equations", "unknowns") if key in self.root]:
            is_flawed = any(self.root[key].rejected for key in given)
            listed = (None,) if is_flawed else map(text, self.root.section("equations").items)
            equations = stated_at(self.root.keys[given[0]], tuple(listed))
        return Definitions(
            {name: self.amount(node) for name, node in constants.entries.items()},
            {name: text(node) for name, node in derived.entries.items()},
            {name: unknown(unknowns.keys[name], node) for name, node in unknowns.entries.items()},
            equations,
        )
