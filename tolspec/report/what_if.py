"""What the page's script needs to try other sizes in a plain sum, as JSON.

The script works in the unit that each size was typed in, and fills the `--set` templates that are
written here. A tolerance that would follow the nominal is set too, so that the command is given
just what the page shows.
"""

import json

from tolspec.model.dimension import Dimension, Kind, Typed
from tolspec.model.figures import unit_symbol
from tolspec.model.forms import Sum
from tolspec.model.stack import Stack, Term
from tolspec.numerics.digits import significant, tidy
from tolspec.pipeline.result import Finding, Result
from tolspec.report.characteristics import inputs_of
from tolspec.report.glance import ruler_of
from tolspec.spec import units

_MOST_TERMS = 100  # of one stack; more are no table to edit in a meeting

Data = dict[str, object]


def what_if_model(result: Result) -> str:
    """Empty where there is nothing to try."""
    findings = [f for f in result.requirements.values() if _is_followed(f, result)]
    if not findings:
        return ""
    every = result.assembly.dimensions
    used = dict.fromkeys(name for f in findings for name in inputs_of(f.stack))
    markings = (dimension.origin.marking for dimension in every.values())
    features = {each.features[0] for each in markings if each.modifier and each.features}
    followed = {finding.stack.name for finding in findings}
    others: dict[str, list[str]] = {}
    for stack in result.assembly.stacks.values():
        if stack.name not in followed:
            others[stack.requirement.stem] = [name for name in inputs_of(stack) if name in used]
    model = {
        "sizes": [_size(every[name], gives_bonus=name in features) for name in used],
        "stacks": [_stack(finding, result) for finding in findings],
        "others": [[stem, names] for stem, names in others.items() if names],
        "allocated": [dimension.name for dimension in result.assembly.variables],
        "overrides": result.assembly.overrides,
    }
    return json.dumps(model, ensure_ascii=False, separators=(",", ":"))


def _is_followed(finding: Finding, result: Result) -> bool:
    stack, every = finding.stack, result.assembly.dimensions
    is_plain = type(stack.form) is Sum and len(stack.terms) <= _MOST_TERMS
    return is_plain and all(_can_be_set(every[name]) for name in inputs_of(stack))


def _can_be_set(dimension: Dimension) -> bool:
    name = dimension.name
    is_key = "=" not in name and all(name.split("."))
    marking = dimension.origin.marking
    return is_key and dimension.origin.typed is not None and not (marking.frame or marking.choice)


def _size(dimension: Dimension, *, gives_bonus: bool) -> Data:
    typed, marking = dimension.origin.typed, dimension.origin.marking
    assert typed is not None
    scale = units.factor(typed.unit, dimension.unit, of_difference=True)
    plus, minus = dimension.limits.plus, dimension.limits.minus
    if marking.geometric:
        plus, minus = marking.zone / 2, -marking.zone / 2
    elif marking.is_float:
        plus = minus = 0.0
    elif typed.limits:  # differences of sizes, which have fewer good digits
        plus, minus = significant(plus, 11), significant(minus, 11)
    sizes = {"nominal": dimension.nominal, "plus": plus, "minus": minus}
    return {
        "name": dimension.name,
        "label": dimension.origin.label,
        "unit": unit_symbol(typed.unit),
        "scale": tidy(scale),
        "given": {key: tidy(value / scale) for key, value in sizes.items()},
        "fields": _fields(dimension, is_equal=plus == -minus),
        **_settings(dimension, typed, gives_bonus=gives_bonus),
        **({"fixed": True} if dimension.kind is Kind.FIXED else _process(dimension)),
    }


def _fields(dimension: Dimension, *, is_equal: bool) -> list[str]:
    marking = dimension.origin.marking
    has_nominal = dimension.nominal or not (marking.geometric or marking.is_float)
    nominal = ["nominal"] if has_nominal else []
    if marking.is_float or dimension.cost.chosen:
        return nominal  # its hole and fastener, or its grade, give its tolerance
    widths = ["zone"] if marking.geometric else ["equal"] if is_equal else ["upper", "lower"]
    return [*nominal, *widths]


def _settings(dimension: Dimension, typed: Typed, *, gives_bonus: bool) -> Data:
    """The `--set` arguments for a new nominal and for a new tolerance, with {blanks}."""
    marking, keys, unit = dimension.origin.marking, dimension.origin.keys, typed.suffix
    goes_by_nominal = typed.is_share or marking.fit or marking.general
    is_derived = bool(goes_by_nominal) and not dimension.cost.chosen
    nominal = [f"nominal={{nominal}}{unit}"] if "nominal" in keys or not typed.limits else []
    if marking.geometric:
        tolerance = [f"{marking.geometric}={marking.prefix}{{zone}}{unit}"]
    elif typed.limits:
        tolerance = [f"limits=[{{low}}{unit}, {{high}}{unit}]"]
    else:
        tolerance = [f"tolerance={{tolerance}}{unit}"]
    if gives_bonus and marking.fit and "feature" not in keys:  # the class said which it is
        tolerance.append(f"feature={marking.feature}")
    mode = [f"mode={{mode}}{unit}"] if "mode" in keys else []
    return {
        "onNominal": [*nominal, *(tolerance if is_derived or typed.limits else ()), *mode],
        "onTolerance": [*tolerance, *mode],
        "isDerived": is_derived,
        "peak": tidy(dimension.process.shape.peak),
    }


def _process(dimension: Dimension) -> Data:
    """A stated sigma or mean stays as it is; otherwise each keeps its share of the tolerance."""
    process, keys = dimension.process, dimension.origin.keys
    wide = dimension if dimension.half_width else dimension.with_tolerance(1.0)
    is_dormant = not dimension.half_width and keys & {"sigma", "mean", "process", "data"}
    is_cut = process.screened or process.repaired or process.sorted_out or process.shape.measured
    is_chosen = dimension.kind is Kind.VARIABLE and dimension.cost.model is not None
    found: Data = {"rough": True} if is_dormant or is_cut or is_chosen else {}
    if process.sigma is None:
        found["spread"] = tidy(wide.sigma / wide.half_width)
    else:
        found["sigma"] = tidy(dimension.sigma)
    if process.mean is None:
        found["lean"] = round((wide.mean - wide.middle) / wide.half_width, 9) + 0.0
    else:
        found["mean"] = tidy(dimension.mean)
    return found


def _stack(finding: Finding, result: Result) -> Data:
    stack, requirement = finding.stack, finding.requirement
    position = {term.name: index for index, term in enumerate(stack.terms)}
    return {
        "name": stack.name,
        "stem": requirement.stem,
        "unit": unit_symbol(requirement.unit),
        "decimals": ruler_of(finding).decimals,
        "min": None if requirement.min is None else tidy(requirement.min),
        "max": None if requirement.max is None else tidy(requirement.max),
        "follows": requirement.follows_nominal,
        "constant": tidy(stack.constant),
        "normal": stack.is_normal and not requirement.risk.drifts,
        "terms": [_term(term, stack, result) for term in stack.terms],
        "pairs": [[position[a], position[b], rho] for (a, b), rho in stack.correlations.items()],
    }


def _term(term: Term, stack: Stack, result: Result) -> Data:
    """`links` are what its half-width gains for each unit of another size's two limits."""
    dimension, marking = term.dimension, term.dimension.origin.marking
    temperature = stack.requirement.temperature
    found: Data = {"name": term.name, "slope": tidy(term.sensitivity), "count": term.count}
    if (growth := dimension.growth(temperature)) != 1:
        found["growth"] = tidy(growth)
    features = [result.assembly.dimensions[name] for name in marking.features]
    if marking.is_float:
        hole, pin = (tidy(each.growth(temperature) / growth / 2) for each in features)
        found["links"] = [[features[0].name, hole, 0], [features[1].name, 0, -pin]]
    elif marking.modifier:
        size, kind = features[0].name, features[0].origin.marking.feature
        found["links"] = [[size, 0.5, -0.5]]
        if kind and any(each.name == size and each.count == term.count for each in stack.terms):
            is_at_largest = (kind == "hole") == (marking.modifier == "mmc")
            found["bonusAt"] = [size, 1 if is_at_largest else -1]
    return found
