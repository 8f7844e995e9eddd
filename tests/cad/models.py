"""Writes small STEP and QIF files, as exporters lay them out."""

import math

HEADER = """ISO-10303-21;
HEADER;
FILE_DESCRIPTION(('Written for tolspec'),'2;1');
FILE_NAME('model.stp','',(''),(''),'','','');
FILE_SCHEMA(('AP242_MANAGED_MODEL_BASED_3D_ENGINEERING_MIM_LF'));
ENDSEC;
DATA;
"""
MODIFIERS = {"M": "MAXIMUM_MATERIAL_REQUIREMENT", "L": "LEAST_MATERIAL_REQUIREMENT"}


def listed(items):
    return f"({','.join(map(str, items))})"


def reals(values):
    return listed(f"{float(each):.12g}" if each % 1 else f"{each:.0f}." for each in values)


class Step:
    """Each method adds entities, and returns the reference to the one that matters."""

    def __init__(self, first=1, geometry="mm"):
        self.lines, self.first, self.datums = [], first, {}
        mm = self.add("(LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.))")
        rad = self.add("(NAMED_UNIT(*) PLANE_ANGLE_UNIT() SI_UNIT($,.RADIAN.))")
        inch = self.add(f"LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),{mm})")
        deg = self.add(f"PLANE_ANGLE_MEASURE_WITH_UNIT(PLANE_ANGLE_MEASURE({math.pi / 180}),{rad})")
        self.units = {
            "mm": mm,
            "rad": rad,
            "in": self.add(f"(CONVERSION_BASED_UNIT('INCH',{inch}) LENGTH_UNIT() NAMED_UNIT(*))"),
            "deg": self.add(
                f"(CONVERSION_BASED_UNIT('DEGREE',{deg}) NAMED_UNIT(*) PLANE_ANGLE_UNIT())"
            ),
        }
        self.context = self.add(
            f"(GEOMETRIC_REPRESENTATION_CONTEXT(3) GLOBAL_UNIT_ASSIGNED_CONTEXT"
            f"(({self.units[geometry]},{rad})) REPRESENTATION_CONTEXT('',''))"
        )
        self.shape = self.add("PRODUCT_DEFINITION_SHAPE('','',$)")
        self.body = self.add(f"SHAPE_REPRESENTATION('',(),{self.context})")

    def add(self, text):
        self.lines.append(f"#{self.first + len(self.lines)}={text};\n")
        return self.lines[-1].partition("=")[0]

    @property
    def text(self):
        faces = (line.partition("=")[0] for line in self.lines if "=ADVANCED_FACE" in line)
        shell = f"#{self.first + len(self.lines)}=CLOSED_SHELL('',{listed(faces)});\n"
        return f"{HEADER}{''.join(self.lines)}{shell}ENDSEC;\nEND-ISO-10303-21;\n"

    def save(self, path):
        path.write_text(self.text, encoding="utf-8")
        return path

    def length(self, value, unit="mm"):
        return self.add(f"LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE({value!r}),{self.units[unit]})")

    def value(self, role, value, unit="mm", qualifier=""):
        more = f"QUALIFIED_REPRESENTATION_ITEM(({self.add(qualifier)})) " if qualifier else ""
        measure = f"MEASURE_WITH_UNIT(LENGTH_MEASURE({value!r}),{self.units[unit]})"
        return self.add(
            f"(MEASURE_REPRESENTATION_ITEM() {measure} {more}REPRESENTATION_ITEM('{role}'))"
        )

    def draw(self, entity, name, placeholder=False):
        link = "DRAUGHTING_MODEL_ITEM_ASSOCIATION"
        if placeholder:
            held = self.add("ANNOTATION_PLACEHOLDER_OCCURRENCE('',(),$,.GPS_DATA.,1.)")
            self.add(f"DRAUGHTING_CALLOUT('{name}',({held}))")
            self.add(f"{link}_WITH_PLACEHOLDER('','',{entity},$,{held},{held})")
        else:
            callout = self.add(f"DRAUGHTING_CALLOUT('{name}',())")
            self.add(f"{link}('','',{entity},$,{callout})")
        return entity

    def aspect(self, faces, kind="COMPOSITE_SHAPE_ASPECT"):
        whole = self.add(f"{kind}('','',{self.shape},.T.)")
        for face in faces:
            part = self.add(f"SHAPE_ASPECT('','',{self.shape},.T.)")
            self.add(f"GEOMETRIC_ITEM_SPECIFIC_USAGE('','',{part},{self.body},{face})")
            self.add(f"SHAPE_ASPECT_RELATIONSHIP('','',{whole},{part})")
        return whole

    def size(self, name, nominal=None, bounds=None, kind="diameter", unit="mm", faces=(), **more):
        if kind == "linear distance":
            ends = ",".join(self.aspect(half) for half in (faces[:1], faces[1:]))
            size = self.add(f"DIMENSIONAL_LOCATION('{kind}','',{ends})")
        elif kind == "angle":
            size = self.add(f"ANGULAR_SIZE({self.aspect(faces)},'',.SMALL.)")
        else:
            size = self.add(f"DIMENSIONAL_SIZE({self.aspect(faces)},'{kind}')")
        items = [self.value(f"{r} limit", more[r], unit) for r in ("lower", "upper") if r in more]
        if nominal is not None:
            items.append(self.value("nominal value", nominal, unit, more.get("qualifier", "")))
        if "note" in more:
            items.append(
                self.add(f"DESCRIPTIVE_REPRESENTATION_ITEM('dimensional note','{more['note']}')")
            )
        if items:
            shown = self.add(f"SHAPE_DIMENSION_REPRESENTATION('',{listed(items)},{self.context})")
            self.add(f"DIMENSIONAL_CHARACTERISTIC_REPRESENTATION({size},{shown})")
        if bounds:
            ends = (self.length(each, more.get("bounds_in", unit)) for each in bounds)
            self.add(f"PLUS_MINUS_TOLERANCE({self.add(f'TOLERANCE_VALUE{listed(ends)}')},{size})")
        if "fit" in more:
            fit = self.add(f"LIMITS_AND_FITS{listed(map(repr, (*more['fit'], '')))}")
            self.add(f"PLUS_MINUS_TOLERANCE({fit},{size})")
        return self.draw(size, name, more.get("placeholder", False))

    def datum(self, label, faces=()):
        self.datums[label] = self.add(f"DATUM('','',{self.shape},.F.,'{label}')")
        feature = self.aspect(faces, "DATUM_FEATURE")
        self.add(f"SHAPE_ASPECT_RELATIONSHIP('','',{feature},{self.datums[label]})")
        self.draw(feature, f"Datum {label}")

    def reference(self, text, kind="COMPARTMENT"):
        if "-" in text:
            elements = (self.reference(each, "ELEMENT") for each in text.split("-"))
            base, marks = f"COMMON_DATUM_LIST({listed(elements)})", "$"
        else:
            base = self.datums[text[0]]
            marks = (
                f"(SIMPLE_DATUM_REFERENCE_MODIFIER(.{MODIFIERS[text[2]]}.))" if text[1:] else "$"
            )
        return self.add(f"DATUM_REFERENCE_{kind}('','',{self.shape},.F.,{base},{marks})")

    def frame(self, name, kind, zone, datums="", faces=(), unit="mm", **more):
        target = self.shape if faces is None else self.aspect(faces)
        parts = [f"GEOMETRIC_TOLERANCE('','',{self.length(zone, unit)},{target})"]
        if datums:
            compartments = listed(map(self.reference, datums.split()))
            system = self.add(f"DATUM_SYSTEM('','',{self.shape},.F.,{compartments})")
            parts.append(f"GEOMETRIC_TOLERANCE_WITH_DATUM_REFERENCE(({system}))")
        if mark := more.get("modifier"):
            parts.append(f"GEOMETRIC_TOLERANCE_WITH_MODIFIERS((.{MODIFIERS.get(mark, mark)}.))")
        if "outside" in more:
            parts.append(
                f"UNEQUALLY_DISPOSED_GEOMETRIC_TOLERANCE({self.length(more['outside'], unit)})"
            )
        if "per" in more:
            parts.append(f"GEOMETRIC_TOLERANCE_WITH_DEFINED_UNIT({self.length(more['per'], unit)})")
        frame = self.add(f"({' '.join(sorted([*parts, f'{kind.upper()}_TOLERANCE()']))})")
        if more.get("round"):
            form = self.add("TOLERANCE_ZONE_FORM('cylindrical or circular')")
            held = self.add(f"TOLERANCE_ZONE('','',{self.shape},.F.,({frame}),{form})")
            if "projected" in more:
                end, height = self.aspect(more.get("end", ())), self.length(more["projected"], unit)
                self.add(f"PROJECTED_ZONE_DEFINITION({held},(),{end},{height})")
        if "below" in more:
            self.add(f"GEOMETRIC_TOLERANCE_RELATIONSHIP('composite','',{more['below']},{frame})")
        return self.draw(frame, name) if name else frame

    def point(self, at, kind="CARTESIAN_POINT"):
        return self.add(f"{kind}('',{reals(at)})")

    def placement(self, origin, axis, first=None):
        x = self.point(first, "DIRECTION") if first else "$"
        return self.add(
            f"AXIS2_PLACEMENT_3D('',{self.point(origin)},{self.point(axis, 'DIRECTION')},{x})"
        )

    def face(self, surface, corners, curves, agrees=True):
        vertices = [self.add(f"VERTEX_POINT('',{self.point(each)})") for each in corners]
        edges = []
        for n, (curve, is_forward) in enumerate(curves):
            ends = f"{vertices[n]},{vertices[(n + 1) % len(vertices)]}"
            edge = self.add(f"EDGE_CURVE('',{ends},{curve},.{'FT'[is_forward]}.)")
            edges.append(self.add(f"ORIENTED_EDGE('',*,*,{edge},.T.)"))
        loop = self.add(f"EDGE_LOOP('',{listed(edges)})")
        bound = self.add(f"FACE_OUTER_BOUND('',{loop},.T.)")
        return self.add(f"ADVANCED_FACE('',({bound}),{surface},.{'FT'[agrees]}.)")

    def line(self, start, end):
        way = self.point([b - a for a, b in zip(start, end, strict=True)], "DIRECTION")
        vector = self.add(f"VECTOR('',{way},1.)")
        return self.add(f"LINE('',{self.point(start)},{vector})"), True

    def plane(self, low, high, normal):
        """The rectangle between two opposite corners, square to an axis."""
        u = next(n for n in range(3) if not normal[n])
        swap = lambda a, b: [b[n] if n == u else a[n] for n in range(3)]  # noqa: E731
        corners = [low, swap(low, high), high, swap(high, low)]
        surface = self.add(f"PLANE('',{self.placement(low, [abs(each) for each in normal])})")
        lines = map(self.line, corners, [*corners[1:], low])
        return self.face(surface, corners, list(lines), sum(normal) > 0)

    def cylinder(self, x, y, bottom, top, diameter, hollow=True):
        """Along z, in two halves."""
        radius, z, faces = diameter / 2, (0, 0, 1), []
        for side in (1, -1):
            ends = [self.placement((x, y, height), z, (1, 0, 0)) for height in (bottom, top)]
            lower, upper = (self.add(f"CIRCLE('',{each},{radius!r})") for each in ends)
            near, far = x + side * radius, x - side * radius
            corners = [(near, y, bottom), (far, y, bottom), (far, y, top), (near, y, top)]
            curves = [
                (lower, True),
                self.line(*corners[1:3]),
                (upper, False),
                self.line(corners[3], corners[0]),
            ]
            surface = self.add(f"CYLINDRICAL_SURFACE('',{ends[0]},{radius!r})")
            faces.append(self.face(surface, corners, curves, not hollow))
        return faces


def guide(width=0.05, first=1):
    """The model of specs/cad/guide.stp: a block with a slot, a dowel hole and two screw holes."""
    step = Step(first)
    seat = [step.plane((0, 0, 0), (80, 40, 0), (0, 0, -1))]
    side = [step.plane((0, 0, 0), (0, 40, 20), (-1, 0, 0))]
    end = [step.plane((0, 0, 0), (80, 0, 20), (0, -1, 0))]
    walls = [step.plane((x, 0, 10), (x, 40, 20), (way, 0, 0)) for x, way in ((32, 1), (48, -1))]
    floor = [step.plane((32, 0, 10), (48, 40, 10), (0, 0, 1))]
    dowel = step.cylinder(12, 20, 0, 20, 6)
    screws = [*step.cylinder(66, 10, 0, 20, 6.6), *step.cylinder(66, 30, 0, 20, 6.6)]
    for label, faces in zip("ABC", (seat, side, end), strict=True):
        step.datum(label, faces)
    step.size("Slot width", 16.0, (0.0, width), "linear distance", faces=walls)
    step.size("Dowel hole", 6.0, faces=dowel, fit=("H", "hole", "7"))
    step.size("Screw holes", 6.6, (0.0, 0.2), faces=screws)
    step.frame("Seat flatness", "flatness", 0.02, faces=seat)
    step.frame("Side squareness", "perpendicularity", 0.03, "A", side)
    step.frame("Slot position", "position", 0.04, "A B", walls)
    step.frame("Floor profile", "surface_profile", 0.1, "A", floor)
    step.frame("Dowel position", "position", 0.02, "A B C", dowel, round=True)
    step.frame("Screw position", "position", 0.3, "A B C", screws, round=True, modifier="M")
    return step


def unit(tag, name, factor):
    conversion = f"<UnitConversion><Factor>{factor}</Factor></UnitConversion>"
    return f"<{tag}><UnitName>{name}</UnitName>{conversion}</{tag}>"


UNITS = (
    f"<FileUnits><PrimaryUnits>{unit('LinearUnit', 'mm', 0.001)}"
    f"{unit('AngularUnit', 'degree', math.pi / 180)}</PrimaryUnits>"
    f"<OtherUnits>{unit('LinearUnit', 'inch', 0.0254)}</OtherUnits></FileUnits>"
)


def deviations(lower, upper, as_limits="false"):
    bounds = f"<MaxValue>{upper}</MaxValue><MinValue>{lower}</MinValue>"
    return f"<Tolerance>{bounds}<DefinedAsLimit>{as_limits}</DefinedAsLimit></Tolerance>"


def element(kind, role, number, body):
    return f'<{kind}Characteristic{role} id="{number}">{body}</{kind}Characteristic{role}>\n'


def characteristics(rows):
    """A row is a name, a kind, its definition and its nominal. Items count from 300."""
    definitions = nominals = items = ""
    for n, (name, kind, definition, target) in enumerate(rows):
        target = "" if target is None else f"<TargetValue>{target}</TargetValue>"
        definitions += element(kind, "Definition", 100 + n, definition)
        link = f"<CharacteristicDefinitionId>{100 + n}</CharacteristicDefinitionId>"
        nominals += element(kind, "Nominal", 200 + n, link + target)
        link = f"<CharacteristicNominalId>{200 + n}</CharacteristicNominalId>"
        items += element(kind, "Item", 300 + n, f"<Name>{name}</Name>{link}")
    groups = {"Definitions": definitions, "Nominals": nominals, "Items": items}
    inner = "".join(f"<Characteristic{k}>{v}</Characteristic{k}>" for k, v in groups.items())
    return f"<Characteristics>{inner}</Characteristics>"


def results(kind, parts, version=3, link="<CharacteristicItemId>300</CharacteristicItemId>"):
    """Each part is a list of values, or of whole <Value> elements and what goes with them."""
    role, outer = ("Measurement", "Results") if version == 3 else ("Actual", "MeasurementsResults")
    text, number = "", iter(range(1000, 10**9))
    for part in parts:
        values = (each if isinstance(each, str) else f"<Value>{each}</Value>" for each in part)
        inner = "".join(element(kind, role, next(number), link + each) for each in values)
        inner = f"<Characteristic{role}s>{inner}</Characteristic{role}s>"
        inner = f"<MeasuredCharacteristics>{inner}</MeasuredCharacteristics>"
        text += f"<MeasurementResults>{inner}</MeasurementResults>"
    return f"<{outer}><MeasurementResultsSet>{text}</MeasurementResultsSet></{outer}>"


def qif(*sections, identity="1-2-3", version=3):
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<QIFDocument xmlns="http://qifstandards.org/xsd/qif{version}">'
        f"<QPId>{identity}</QPId>{''.join(sections)}</QIFDocument>\n"
    )


def qif_block():
    """A QIF model of the guide's datums A and B and its slot, each face a rectangle."""
    ids, shapes, topology = iter(range(1000, 2000)), [], []

    def add(where, tag, body, more=""):
        where.append(f'<{tag} id="{(number := next(ids))}"{more}>{body}</{tag}>\n')
        return f"<Id>{number}</Id>"

    def face(origin, u, v):
        def xyz(tag, point):
            return f"<{tag}>{' '.join(map(str, point))}</{tag}>"

        steps = ((0, 0), (1, 0), (1, 1), (0, 1))
        corners = [
            [o + i * a + j * b for o, a, b in zip(origin, u, v, strict=True)] for i, j in steps
        ]
        points = (add(shapes, "Point", xyz("XYZ", each)) for each in corners)
        vertices, edges = [add(topology, "Vertex", f"<Point>{each}</Point>") for each in points], ""
        for n in range(4):
            ends = xyz("StartPoint", corners[n - 1]) + xyz("EndPoint", corners[n])
            curve = add(shapes, "Segment13", f"<Segment13Core>{ends}</Segment13Core>")
            ends = f"<VertexBeg>{vertices[n - 1]}</VertexBeg><VertexEnd>{vertices[n]}</VertexEnd>"
            edge = add(topology, "Edge", f"<Curve>{curve}</Curve>{ends}")
            edges += f"<CoEdge><EdgeOriented>{edge}</EdgeOriented></CoEdge>"
        loop = add(topology, "Loop", f"<CoEdges>{edges}</CoEdges>")
        core = xyz("Origin", origin) + xyz("DirU", u) + xyz("DirV", v)
        plane = add(shapes, "Plane23", f"<Plane23Core>{core}</Plane23Core>")
        body = f"<Surface>{plane}</Surface><LoopIds>{loop}</LoopIds>"
        return add(topology, "Face", body, ' turned="true"')

    seat, side = face((0, 0, 0), (80, 0, 0), (0, 40, 0)), face((0, 0, 0), (0, 40, 0), (0, 0, 20))
    walls = face((32, 0, 10), (0, 0, 10), (0, 40, 0)) + face((48, 0, 10), (0, 40, 0), (0, 0, 10))
    add(topology, "Body", f"<FaceIds>{seat}{side}{walls}</FaceIds>", ' form="SOLID"')
    datums = frame = ""
    for n, (label, on) in enumerate((("A", seat), ("B", side)), 1):
        held = f"<DatumLabel>{label}</DatumLabel><EntityInternalIds>{on}</EntityInternalIds>"
        datums += f'<DatumDefinition id="{n}">{held}</DatumDefinition>'
        frame += (
            f"<Datum><SimpleDatum><DatumDefinitionId>{n}</DatumDefinitionId></SimpleDatum></Datum>"
        )
    zone = "<ToleranceValue>0.04</ToleranceValue><DatumReferenceFrameId>3</DatumReferenceFrameId>"
    link = "</CharacteristicDefinitionId>"
    return qif(
        UNITS,
        f"<DatumDefinitions>{datums}</DatumDefinitions>",
        f'<DatumReferenceFrame id="3"><Datums>{frame}</Datums></DatumReferenceFrame>',
        f"<Product><GeometrySet>{''.join(shapes)}</GeometrySet>",
        f"<TopologySet><BodySet>{''.join(topology)}</BodySet></TopologySet></Product>",
        characteristics([("Slot position", "Position", zone, None)]).replace(
            link, f"{link}<EntityInternalIds>{walls}</EntityInternalIds>"
        ),
    )
