"""Small specs for the tests of the cost methods."""

import json

from tests.specs import assemble
from tolspec.analysis.best_estimate import best_defects
from tolspec.numerics.executor import Serial
from tolspec.spec.loader import load_text


def compiled(method, dimensions, requirements, *, tails="exact", options=None, **top):
    spec = {
        "tolspec": 1,
        "name": "Test",
        "units": "mm",
        "dimensions": {name: {"nominal": 0} | each for name, each in dimensions.items()},
        "requirements": requirements,
        "allocation": {"method": method, "tails": tails} | (options or {}),
    }
    return assemble(load_text(json.dumps(spec | top), "test.yaml"))


def allocated(module, assembly):
    assert not list(module.METHOD.lacks(assembly))
    allocation = module.METHOD.allocate(assembly, Serial())
    json.dumps(allocation.details.to_dict(), allow_nan=False)
    return allocation


def refusal(module, assembly):
    return "\n".join(map(str, module.METHOD.lacks(assembly)))


def gap(names, tolerance, risk="zero", **more):
    return {"gap": {"loop": dict.fromkeys(names, 1), "tolerance": tolerance, "risk": risk} | more}


def risk_used(design, name="gap"):
    stack = design.stacks[name]
    risk = stack.requirement.risk
    return best_defects(stack, Serial()).judged(risk).value / risk.allowed
