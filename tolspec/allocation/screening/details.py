"""What the screening method has to tell: its figures, warnings, drawing note and report section."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from tolspec.allocation.costing.section import money
from tolspec.allocation.method import Allocation, Tails
from tolspec.allocation.screening import ScreeningOptions
from tolspec.allocation.screening.ranking import MOST_DIGITS
from tolspec.document.blocks import NOTHING, Block, Cell, Figure, Heading, Paragraph, Row, Table
from tolspec.document.charts import Series, axis_title, plot
from tolspec.model.assembly import Assembly, Notice
from tolspec.model.figures import amount, number, percent
from tolspec.model.requirement import Requirement

_NOTABLE_SHIFT = 0.1  # of B
_MOST_FRONTIER_POINTS = 150


@dataclass(frozen=True)
class ScreenedDesign:
    """A choice of grades with its reject limit. Costs and sigma are of one unit."""

    grades: Mapping[str, str]
    sigma: float  # first order, before the screen
    parts_cost: float  # c
    salvage: float  # what a rejected unit gives back
    cost: float  # of a good unit, with its share of the rejects
    reject_limit: float | None  # b; None when the units are not tested
    reject_rate: float

    def to_dict(self) -> dict[str, object]:
        return {
            "grades": dict(self.grades),
            "cost": self.cost,
            "sigma": self.sigma,
            "reject_limit": self.reject_limit,
            "reject_rate": self.reject_rate,
        }


@dataclass(frozen=True)
class FrontierPoint:
    """A choice of grades that no other beats in both cost and sigma."""

    grades: Mapping[str, str]
    sigma: float
    parts_cost: float
    real_cost: float | None  # None when no reject limit meets the risk
    estimated: bool  # under exact tails: Evans's figure, corrected by the designs that were checked

    def to_dict(self) -> dict[str, object]:
        return {
            "grades": dict(self.grades),
            "sigma": self.sigma,
            "cost": self.parts_cost,
            "real_cost": self.real_cost,
            "estimated": self.estimated,
        }


@dataclass(frozen=True)
class Linearisation:
    """Evans's check (eq. 31): how far curvature moves the mean of the whole series."""

    mean_shift: float | None  # n·Δ, before the screen; None where the response is undefined
    room: float  # B, to the nearer limit

    @property
    def share(self) -> float | None:
        if self.mean_shift is None or self.room <= 0:
            return None
        return abs(self.mean_shift) / self.room

    def to_dict(self) -> dict[str, object]:
        return {"mean_shift": self.mean_shift, "share": self.share}


@dataclass(frozen=True)
class ScreeningDetails:
    requirement: str
    fixed_cost: float  # K: a unit's raw cost is this plus its parts' cost
    test_cost: float
    combinations: int
    frontier: tuple[FrontierPoint, ...]  # by rising sigma
    best: ScreenedDesign | None = None  # None when infeasible
    runners_up: tuple[ScreenedDesign, ...] = ()
    zero_risk: ScreenedDesign | None = None
    no_test: ScreenedDesign | None = None
    linearisation: Linearisation | None = None  # None for a linear response

    def to_dict(self) -> dict[str, object]:
        best = self.best
        return {
            "cost": best and best.cost,
            "grades": best and dict(best.grades),
            "reject_limit": best and best.reject_limit,
            "reject_rate": best and best.reject_rate,
            "frontier": [point.to_dict() for point in self.frontier],
            "zero_risk": self.zero_risk and self.zero_risk.to_dict(),
            "no_test": self.no_test and self.no_test.to_dict(),
            "runners_up": [design.to_dict() for design in self.runners_up],
            "linearisation": self.linearisation and self.linearisation.to_dict(),
        }


def notices(
    details: ScreeningDetails, assembly: Assembly, *, is_complete: bool
) -> Iterator[Notice]:
    requirement, check = assembly.requirements[details.requirement], details.linearisation
    name, place = requirement.name, requirement.place
    if check and (check.share is None or check.share > _NOTABLE_SHIFT):
        effect = "it is undefined one sigma from the mean sizes"
        if check.mean_shift is not None:
            shift, room = (amount(x, requirement.unit, 3) for x in (check.mean_shift, check.room))
            effect = f"untested, its mean moves by {shift}, where the limit is {room} away"
        message = (
            f"{name} curves over the spread of the chosen grades: {effect}; the grades were "
            "shortlisted by first order, so others may do better than shown"
        )
        yield Notice("nonlinear", message, place)
    if not is_complete:
        message = (
            f"the units of {name} are off centre, so a design off the frontier could be cheaper "
            "than the one chosen; there are too many to try them all"
        )
        yield Notice("unproven", message, place)
    best, safest = details.best, details.zero_risk
    if best and safest and safest.cost < best.cost * (1 - 1e-3):
        yield _cheaper_at_zero_risk(requirement, ScreeningOptions.of(assembly).tails, safest.cost)


def _cheaper_at_zero_risk(requirement: Requirement, tails: Tails, cost: float) -> Notice:
    name, place = requirement.name, requirement.place
    rival = f"the zero-risk design costs only {number(cost)}"
    if requirement.risk.drifts:
        message = (
            f"the risk of {name} lets the sum drift after its units are tested; {rival}, but "
            "leaves no room for that: if only the processes drift, the test catches it, so write "
            '"risk: zero"'
        )
        return Notice("drift", message, place)
    if tails == "normal":
        message = (
            f"a series of {requirement.series} is too short for {name} to be normal at this risk: "
            f'{rival}; write "tails: exact" or "risk: zero"'
        )
        return Notice("few-dimensions", message, place)
    message = f'{rival}, but the simulation of {name} cannot confirm it; write "risk: zero"'
    return Notice("unproven", message, place)


def notes(requirement: Requirement, details: ScreeningDetails) -> Iterator[str]:
    if requirement.screen is None or details.best is None:
        return
    name, limit = requirement.stem, amount(requirement.screen, requirement.unit, MOST_DIGITS)
    rejects = f"outside {number(requirement.nominal / requirement.series, 10)} ±{limit}"
    if requirement.temperature is not None:
        rejects = f"more than {limit} from their nominal at the temperature of the test"
    yield (
        f'Test every unit for "{name}" and reject those {rejects}. '
        f"Expect to reject {percent(details.best.reject_rate)} of them."
    )


def section(allocation: Allocation[ScreeningDetails]) -> Iterator[Block]:
    assembly, details = allocation.assembly, allocation.details
    requirement = assembly.requirements[details.requirement]
    best, unit, limit = details.best, requirement.unit, requirement.screen
    assert best is not None
    yield Heading(3, "Grades and reject limit together (Evans)")
    testing = (
        "No unit needs testing."
        if limit is None
        else f"Units beyond ±{amount(limit, unit, MOST_DIGITS)} are rejected, which is "
        f"{percent(best.reject_rate)} of them; each gives back {money(best.salvage)} as salvage."
    )
    yield Paragraph(
        f"A good unit costs {money(best.cost)}. {testing} Of {details.combinations:,} "
        f"combinations, {len(details.frontier):,} lie on the frontier of cost against sigma."
    )
    designs = [("Chosen", best), *(("Runner-up", each) for each in details.runners_up)]
    rivals = ("Zero risk", details.zero_risk), ("No test", details.no_test)
    rows: list[Row] = [_screened_row(title, each, unit) for title, each in (*designs, *rivals)]
    headings = ["Design", "Grades", "Unit σ", "Reject limit", "Rejected", "Parts", "Good unit"]
    caveats = ["Reject limits are shown before rounding."]
    if requirement.risk.drifts:
        caveats.append("The zero-risk design leaves no room for drift.")
    if requirement.temperature is not None:
        degrees = number(requirement.temperature)
        caveats.append(f"Compared at {degrees} °C; the chosen design holds at every temperature.")
    yield Table(headings, "llrrrrr", rows, " ".join(caveats))
    check = details.linearisation
    if check and check.mean_shift is not None and check.share is not None:
        yield Paragraph(
            f"Check on linearisation: curvature moves the mean of the series by "
            f"{amount(check.mean_shift, unit, 2)}, which is {percent(check.share, 2)} of its limit."
        )
    frontier = details.frontier[:: 1 + len(details.frontier) // _MOST_FRONTIER_POINTS]
    raw = [(p.sigma, details.fixed_cost + p.parts_cost) for p in frontier]
    real = [(p.sigma, p.real_cost) for p in frontier if p.real_cost is not None]
    series = [
        Series("cost of a good unit", real, (best.sigma, best.cost), dotted=True),
        Series("cost to build a unit (the frontier)", raw, dotted=True),
    ]
    chart = plot(series, axis_title("σ of one unit", unit), "cost", 3 * best.cost)
    yield Figure("cost", "Coarser grades are cheaper to build with, but more units fail.", chart)


def _screened_row(title: str, design: ScreenedDesign | None, unit: str) -> Row:
    if design is None:
        return [title, Cell("no grades are fine enough", "muted"), *[NOTHING] * 5]
    limit = design.reject_limit
    texts = [
        title,
        ", ".join(f"{name}: {grade}" for name, grade in design.grades.items()),
        amount(design.sigma, unit, 3),
        "none" if limit is None else f"±{amount(limit, unit)}",
        percent(design.reject_rate),
        money(design.parts_cost),
        money(design.cost),
    ]
    return [Cell(text, "strong" if title == "Chosen" else "") for text in texts]
