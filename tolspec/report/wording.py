"""What reports and workbooks say and show of a requirement because of its kind.

It is a sum, a curve, or a measure between parts; and it may be a series, screened or fitted.
"""

from typing import NamedTuple

from tolspec.model.figures import amount, listing, number, percent
from tolspec.pipeline.result import Finding
from tolspec.report.glance import ruler_of, worst_range


class Wording(NamedTuple):
    """As it stands, of a plain sum."""

    constant: str = "Constant of the formula"
    story: tuple[str, ...] = ()
    footnote: str = ""  # on the methods that use only the slopes
    shortcomings: tuple[str, ...] = ()  # of a stack sheet, whose rows are those slopes
    names_sizes: bool = False  # whether particular sizes cause the worst case, and are shown
    has_loop: bool = True  # whether its nominals add up as arrows
    slides: bool = True  # whether the fixed dimensions move its distribution without reshaping it
    has_prediction: bool = True  # whether a normal curve from its slopes is worth comparing with


def wording(finding: Finding) -> Wording:
    requirement, words = finding.requirement, Wording()
    if requirement.measure:
        return _measured(finding, requirement.measure.text)
    if not finding.stack.is_linear:
        shortcoming = (
            "First order only: the response is not linear, and the rows are its tangent. "
            f"The true worst case is {worst_range(finding, ruler_of(finding))}."
        )
        words = Wording(
            constant="Constant of the tangent",
            footnote="† First order: from the slopes alone.",
            shortcomings=(shortcoming,),
            names_sizes=True,
            has_loop=False,
        )
    if requirement.series > 1:
        story = f"The figures are for the sum of {requirement.series:,} units."
        words = words._replace(story=(story,))
    if requirement.screen is not None:
        words = _screened(words, finding, requirement.screen)
    return _fitted(words, finding) if finding.stack.fitting else words


def _measured(finding: Finding, text: str) -> Wording:
    shortcoming = (
        f"Derived: this is the {text}, and each row is one feature's part of its worst case, "
        f"{worst_range(finding, ruler_of(finding))}. The levers come from the parts' geometry."
    )
    footnote = "† At the worst point, or in the worst direction."
    return Wording(
        constant="Constant of the geometry",
        story=(f"It is the {text}.",),
        footnote="" if finding.stack.is_linear else footnote,
        shortcomings=(shortcoming,),
        has_loop=False,
        has_prediction=False,
    )


def _fitted(words: Wording, finding: Finding) -> Wording:
    fitting = finding.stack.fitting
    assert fitting is not None
    done = [f"{listing(each.between)} are matched by class" for each in fitting.matchings]
    for shim in fitting.shims:
        whose = "it" if shim.requirement == finding.requirement.stem else shim.requirement
        done.append(f"{shim.name} is {'picked' if shim.sizes else 'set'} to suit {whose}")
    shortcoming = (
        f"Partial: the rows take parts at random, and leave out that {listing(done)}. "
        f"With that, the worst case is {worst_range(finding, ruler_of(finding))}."
    )
    return words._replace(
        story=(f"At assembly, {listing(done)}; the shares below are of what that leaves.",),
        names_sizes=words.names_sizes and not fitting.shims,
        slides=not fitting.shims,
        has_prediction=False,
        footnote="RSS, six sigma and the like take parts at random, and so are left out.",
        shortcomings=(*words.shortcomings, shortcoming),
    )


def _screened(words: Wording, finding: Finding, screen: float) -> Wording:
    ruler, rejected = ruler_of(finding), percent(finding.estimate.unit_reject_rate or 0)
    story = (
        f"Units more than {amount(screen, ruler.unit, 9)} from their nominal are rejected first "
        f"({rejected})."
    )
    footnote = "† RSS leaves out the screen, and six sigma takes each unit to be normal before it."
    shortcoming = (
        f"Partial: the rows leave out that each unit is screened to ±{number(screen, 9)}. "
        f"With the screen, the worst case is {worst_range(finding, ruler)}."
    )
    return words._replace(
        story=(*words.story, story),
        footnote=footnote,
        shortcomings=(*words.shortcomings, shortcoming),
        names_sizes=bool(finding.worst_case.undefined_at),
    )
