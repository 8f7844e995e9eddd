"""Lowers every dimension: first each by itself, then those that depend on others."""

from collections.abc import Iterable, Mapping

from tolspec.compiler.processes import find_process, lower_process
from tolspec.compiler.scale import Scale
from tolspec.compiler.sizes import as_typed, check_feature, lower_size, with_bonus, with_float
from tolspec.design import Design, DimensionDesign, Name, Size
from tolspec.model.costs import RepairCost
from tolspec.model.dimension import DRAWING_TEMPERATURE, Dimension, Kind, Limits, Origin
from tolspec.numerics.digits import tidy
from tolspec.numerics.errors import DistributionError
from tolspec.spec import units
from tolspec.spec.diagnostics import InputError, SpecError, did_you_mean
from tolspec.spec.mistakes import Mistakes

Lowered = dict[DimensionDesign, Dimension]

_DECIMALS = {"in": 4, "mm": 3, "um": 1}


def lower_dimensions(design: Design, mistakes: Mistakes, known: Lowered) -> dict[str, Dimension]:
    """Those that have no mistake in them. `known` saves lowering again what an edit left alone."""
    alone: dict[str, Dimension] = {}
    for stated in filter(None, design.dimensions.values()):
        if stated not in known:
            with mistakes.collecting():
                known[stated] = _lower(stated, design)
        if stated in known:
            alone[stated.name.value] = known[stated]
    dimensions = dict(alone)
    for stated in filter(None, map(design.dimensions.get, alone)):
        assert stated.size is not None
        if stated.size.shift or stated.size.bonus:
            name, linked = stated.name.value, {}
            with mistakes.collecting():
                linked = _linked(stated, stated.size, alone, design)
            dimensions.update(linked)
            if not linked:
                del dimensions[name]
        if stated.cte and stated.cte.value[1]:
            spread = _spread_of_cte(alone[stated.name.value], stated.cte.value[1])
            dimensions[spread.name] = spread
    return dimensions


def cte_of(name: str) -> str:
    """The dimension for how a part's temperature coefficient varies from part to part."""
    return f"{name}.cte"


def named_dimension(name: Name, sound: Mapping[str, Dimension], design: Design) -> Dimension:
    """Raises an empty SpecError for a dimension whose own mistake has been reported."""
    if name.value in sound:
        return sound[name.value]
    if name.value in design.dimensions or not design.is_whole:
        raise SpecError
    if name.value in design.definitions:
        raise name.refusal(f'"{name.value}" is not a dimension', 'only a "response" can use it')
    fix = did_you_mean(name.value, design.dimensions) or 'add it under "dimensions"'
    raise name.refusal(f'unknown dimension "{name.value}"', fix)


def _lower(stated: DimensionDesign, design: Design) -> Dimension:
    if stated.size is None:
        find_process(stated.process.name, Scale("mm", "mm", 1.0), design)
        raise SpecError
    drawn = lower_size(stated, stated.size, design)
    process, cost = lower_process(stated, drawn, design)
    if stated.is_flawed:
        raise SpecError
    unit, kind = drawn.scale.unit, Kind.FIXED if stated.fixed else Kind.SET
    decimals = _DECIMALS.get(unit) if design.decimals is None else design.decimals
    origin = Origin(
        marking=drawn.marking,
        cte=stated.cte.value[0] if stated.cte else None,
        label=stated.label,
        part=stated.part,
        note=stated.note,
        datums=stated.datums,
        included=stated.included,
        exported=stated.size.exported,
        keys=stated.entry.value,
        typed=as_typed(stated, stated.size, design),
        place=stated.name.place,
    )
    dimension = Dimension(
        name=stated.name.value,
        kind=kind if drawn.deviations else Kind.VARIABLE,
        unit=unit,
        limits=Limits(drawn.nominal, *(drawn.deviations or (0.0, 0.0)), decimals),
        count=stated.count.value if stated.count else 1,
        process=process,
        cost=cost,
        origin=origin,
    )
    if stated.count and design.has_real_units and is_counted_diameter(dimension):
        raise stated.count.refusal(*counted_diameter(dimension))
    with stated.entry.blamed():
        return _settled(dimension, stated, stated.size)


def is_counted_diameter(dimension: Dimension) -> bool:
    marking = dimension.origin.marking
    return dimension.count > 1 and marking.prefix == "Ø" and not marking.geometric


def counted_diameter(dimension: Dimension) -> tuple[str, str]:
    count = dimension.count
    return (
        f'"count" adds up {count} diameters of {dimension.name}, end to end',
        f'for {count} holes or pins of this size write "{count}X Ø…"; for a row, leave out the Ø',
    )


def is_radius(dimension: Dimension) -> bool:
    return dimension.origin.marking.prefix == "R"


def radius_as_diameter(dimension: Dimension) -> tuple[str, str]:
    return (
        f"{dimension.name} is a radius, and clearance and bonus take it for a diameter",
        "give the hole or pin as a diameter, and use a sensitivity of 0.5 for its radius",
    )


def _settled(dimension: Dimension, stated: DimensionDesign, size: Size) -> Dimension:
    """Check what only makes sense, or does not, once all keys are read."""
    if stated.cte and any(stated.cte.value) and units.is_angle(dimension.unit):
        raise InputError("an angle does not grow with temperature", 'remove its "cte"')
    if size.shift or size.bonus:
        return dimension  # it has its width only once it is linked
    if dimension.kind is Kind.VARIABLE:
        _check_variable(dimension, is_fixed=stated.fixed)
    elif not dimension.half_width:
        dimension = dimension.with_process(sigma=None, mean=None)
    return with_distribution(dimension)


def _check_variable(dimension: Dimension, *, is_fixed: bool) -> None:
    process, cost = dimension.process, dimension.cost.model
    if is_fixed:
        raise InputError("a fixed dimension needs its tolerance", "add the supplier's tolerance")
    if process.shape.is_lopsided:
        raise InputError(
            f"a lopsided {process.shape.name} distribution lies over the dimension's limits, "
            "and this one has none yet",
            "give it a tolerance, or use a symmetric distribution",
        )
    if isinstance(cost, RepairCost) and cost.beta is None and process.sigma is None:
        fix = 'give the cost a "beta", or the dimension the "sigma" of its only process'
        raise InputError("this repair cost does not say how the part is made", fix)


def with_distribution(dimension: Dimension) -> Dimension:
    mean = dimension.middle if dimension.process.mean is None else dimension.process.mean
    if dimension.process.shape.name == "lognormal" and mean <= 0:
        fix = 'give it a "mean" above 0, or use rayleigh for a size that starts at 0'
        raise InputError("a lognormal dimension needs a mean above 0", fix)
    try:
        _ = dimension.distribution
    except DistributionError as error:
        raise InputError(str(error), "check the mean and sigma against the limits") from None
    return dimension


def _linked(
    stated: DimensionDesign, size: Size, alone: Mapping[str, Dimension], design: Design
) -> dict[str, Dimension]:
    """With its bonus or float; and the hole and fastener of a float, now known to be such."""

    def feature(name: Name) -> Dimension:
        found = named_dimension(name, alone, design)
        check_feature(name, found)
        if design.has_real_units and is_radius(found):
            raise name.refusal(*radius_as_diameter(found))
        return found

    dimension, linked = alone[stated.name.value], []
    if size.bonus:
        modifier, name = size.bonus.value
        with size.bonus.blamed():
            dimension = with_bonus(dimension, modifier, feature(name))
    elif size.shift:
        hole, fastener = map(feature, size.shift.value)
        with size.shift.blamed():
            dimension = with_float(dimension, hole, fastener)
        for each, role in ((hole, "hole"), (fastener, "pin")):
            linked.append(each.with_marking(feature=each.origin.marking.feature or role))
    with stated.entry.blamed():
        return {each.name: each for each in (*linked, with_distribution(dimension))}


def _spread_of_cte(dimension: Dimension, per_kelvin: float) -> Dimension:
    """It is bought in if its part is, and otherwise varies like any other tolerance."""
    label = f"Temperature coefficient of {dimension.name}, from part to part"
    part, place = dimension.origin.part, dimension.origin.place
    half_width = tidy(per_kelvin * 1e6)
    return Dimension(
        name=cte_of(dimension.name),
        kind=Kind.FIXED if dimension.kind is Kind.FIXED else Kind.SET,
        unit="ppm/K",
        limits=Limits(0.0, half_width, -half_width),
        count=dimension.count,
        origin=Origin(label=label, part=part, included=True, place=place),
    )


def floats_at(
    temperature: float, names: Iterable[str], dimensions: Mapping[str, Dimension]
) -> dict[str, float]:
    """The half-width of each float among `names`, once its hole and its fastener have grown.

    That is the most play that there can be, so a coefficient that varies is taken at its limit.
    """

    def growths(part: Dimension) -> tuple[float, float]:
        spread = dimensions.get(cte_of(part.name))
        more = 1e-6 * spread.half_width * abs(temperature - DRAWING_TEMPERATURE) if spread else 0.0
        return part.growth(temperature) - more, part.growth(temperature) + more

    widths = {}
    for dimension in (dimensions[name] for name in names):
        if dimension.origin.marking.is_float:
            hole, fastener = (dimensions[name] for name in dimension.origin.marking.features)
            play = hole.upper * max(growths(hole)) - fastener.lower * min(growths(fastener))
            own = dimension.growth(temperature)  # which is in its sensitivity already
            widths[dimension.name] = max(play, 0.0) / 2 / own
    return widths
