"""Unknowns that equations fix, such as the angles and contact points of a closed vector loop."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tolspec.model.expression import Expression
from tolspec.model.expression_graph import free_names, to_node
from tolspec.model.figures import clipped
from tolspec.numerics.formulas.equations import (
    AmbiguousGuessError,
    Branch,
    NoSolutionError,
    SingularError,
    find_branch,
)
from tolspec.numerics.formulas.recorder import Recorder
from tolspec.spec.diagnostics import InputError

MOST_UNKNOWNS = 200


@dataclass(frozen=True)
class Block:
    """Unknowns that must be solved together, from dimensions and the unknowns of earlier blocks."""

    unknowns: tuple[str, ...]
    parameters: tuple[str, ...]
    branch: Branch


@dataclass(frozen=True)
class Mechanism:
    """`solution` holds the unknowns at nominal, angles in radians."""

    solution: Mapping[str, float]
    blocks: tuple[Block, ...]

    def blocks_for(self, names: Iterable[str]) -> tuple[Block, ...]:
        """The blocks that it takes to know these names, in the order of solving."""
        wanted, needed = set(names), []
        for block in reversed(self.blocks):
            if wanted.intersection(block.unknowns):
                wanted.update(block.parameters)
                needed.append(block)
        return tuple(reversed(needed))


def solve_mechanism(
    equations: Sequence[Expression],
    guesses: Mapping[str, float],
    *,
    derived: Mapping[str, Expression],
    nominal: Mapping[str, float],
    scales: Mapping[str, float],
) -> Mechanism:
    """Closes the mechanism at nominal, nearest the guesses, or raises `InputError`."""
    uses = [[n for n in free_names([e], derived) if n in guesses] for e in equations]
    _check_counts(equations, uses, list(guesses))
    known = {name: value * scales.get(name, 1.0) for name, value in nominal.items()}
    blocks = []
    for group in _blocks(equations, uses, list(guesses)):
        own_guesses = {name: guess for name, guess in guesses.items() if name in group}
        own_equations = [equations[index] for index in sorted(group.values())]
        block = _close(own_equations, own_guesses, derived, known)
        known.update(zip(block.unknowns, block.branch.solution[:, 0].tolist(), strict=True))
        blocks.append(block)
    return Mechanism({name: known[name] for name in guesses}, tuple(blocks))


def _check_counts(
    equations: Sequence[Expression], uses: list[list[str]], unknowns: list[str]
) -> None:
    if len(unknowns) > MOST_UNKNOWNS:
        raise InputError(
            f"the mechanism has too many unknowns: the limit is {MOST_UNKNOWNS}",
            "move those that have a formula of their own to derived",
        )
    counts = f"{_count(len(unknowns), 'unknown')} but {_count(len(equations), 'equation')}"
    if len(equations) < len(unknowns):
        raise InputError(
            f"the mechanism is under-determined: it has {counts}",
            "add an equation (a plane loop gives two), or make an unknown a dimension",
        )
    if len(equations) > len(unknowns):
        raise InputError(
            f"the mechanism is over-determined: it has {counts}",
            "remove an equation, or make whatever adjusts itself at assembly an unknown",
        )
    if unused := [name for name in unknowns if not any(name in used for used in uses)]:
        raise InputError(
            f"the mechanism is under-determined: no equation contains {_quoted(unused)}",
            "every unknown must appear in an equation",
        )
    if idle := [equation.text for equation, used in zip(equations, uses, strict=True) if not used]:
        raise InputError(
            f"the mechanism is over-determined: there is no unknown in {_quoted(idle)}",
            "every equation must contain an unknown; a condition on dimensions is a requirement",
        )


def _blocks(
    equations: Sequence[Expression], uses: list[list[str]], unknowns: list[str]
) -> list[dict[str, int]]:
    """The smallest sets of unknowns to solve together, with an equation for each, in order.

    This is the Dulmage-Mendelsohn decomposition. A matching gives each unknown an equation of its
    own, and the unknown then needs all others in that equation. Those that need one another, the
    strong components of that graph, are a block.
    """
    contains = np.array([[name in used for name in unknowns] for used in uses])
    if contains.all():  # a single loop, which is spared the import
        return [{name: index for index, name in enumerate(unknowns)}]
    from scipy.sparse import csgraph, csr_array

    own = csgraph.maximum_bipartite_matching(csr_array(contains), perm_type="row")
    needs = contains[own] & (own >= 0)[:, None]
    needs = np.isfinite(csgraph.shortest_path(csr_array(needs)))  # directly or through others
    if spare := sorted(set(range(len(equations))) - set(own.tolist())):
        crowded = np.flatnonzero(needs[contains[spare[0]]].any(axis=0))
        rivals = sorted([spare[0], *own[crowded]])
        raise InputError(
            f"the mechanism is over-determined in {_quoted(unknowns[i] for i in crowded)} and "
            f"under-determined elsewhere: {_quoted(equations[i].text for i in rivals)} have no "
            "other unknown",
            "replace one of these equations by one for the other unknowns",
        )
    blocks: dict[bytes, dict[str, int]] = {}
    for index in np.argsort(needs.sum(axis=1), kind="stable"):
        blocks.setdefault(needs[index].tobytes(), {})[unknowns[index]] = int(own[index])
    return list(blocks.values())


def _close(
    equations: list[Expression],
    guesses: dict[str, float],
    derived: Mapping[str, Expression],
    known: Mapping[str, float],
) -> Block:
    recorder = Recorder()
    nodes = {name: recorder.input() for name in free_names(equations, derived)}
    parameters = tuple(name for name in nodes if name not in guesses)
    names, texts = _quoted(guesses), _quoted(equation.text for equation in equations)
    try:
        branch = find_branch(
            [to_node(equation, derived, nodes, recorder) for equation in equations],
            {nodes[name]: guess for name, guess in guesses.items()},
            {nodes[name]: known[name] for name in parameters},
        )
    except NoSolutionError:
        raise InputError(
            f"the mechanism does not close at nominal: found no {names} to satisfy {texts}",
            "check the signs and that the parts can reach each other, or give a closer guess",
        ) from None
    except SingularError:
        raise InputError(
            f"the mechanism is singular at nominal: {texts} cannot hold {names} in place",
            "it sits at a toggle (dead-centre) position, or one equation only repeats the others",
        ) from None
    except AmbiguousGuessError:
        raise InputError(
            f"the mechanism closes in two positions, and the guess for {names} is midway",
            "move the guess towards the position in which it is assembled",
        ) from None
    return Block(tuple(guesses), parameters, branch)


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def _quoted(texts: Iterable[str]) -> str:
    return " and ".join(f'"{clipped(text, 80)}"' for text in texts)
