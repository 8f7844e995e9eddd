"""A key that the adopted method overrides, or does not use, is never dropped without a word."""

import pytest

import tolspec

CURVE = {"cost": {"model": "power", "b": 1}}
REPAIR = {"cost": {"model": "repair", "beta": 2e-4, "repair": 2}}
ONE_PROCESS = {"cost": {"model": "repair", "repair": 2}}
RATE = {"cost": {"model": "rate", "b": 2, "e": 0.005, "f": 0.0005}}
BY_TOLERANCE = {"grades": [{"name": "g", "tolerance": 0.03, "cost": 1}]}
BY_SIGMA = {"grades": [{"name": "g", "sigma": 0.01, "cost": 1, "distribution": "normal"}]}
CHOOSING_SIGMA = [
    *(("min-cost", CURVE), ("repair", REPAIR), ("rate", RATE)),
    *(("select", BY_TOLERANCE), ("select", BY_SIGMA), ("screening", BY_SIGMA)),
]
PROCESSES = {
    "priced": CURVE,
    "known": {"sigma": 0.02},
    "drifting": CURVE | {"k": 0.2},
}


def ignored(method, part):
    tails = {} if method in ("rss", "worst-case") else {"tails": "normal"}
    spec = {
        "tolspec": 1,
        "name": "Test",
        "units": "mm",
        "processes": PROCESSES,
        "dimensions": {"a": {"nominal": 10} | part},
        "requirements": {"y": {"loop": {"a": 1}, "tolerance": 0.1, "risk": {"ppm": 1000}}},
        "allocation": {"method": method} | tails,
    }
    return [each.message for each in tolspec.run(spec).warnings if each.code == "ignored-key"]


@pytest.mark.parametrize(("method", "cost"), CHOOSING_SIGMA)
@pytest.mark.parametrize(
    ("stated", "words"),
    [
        ({"sigma": 0.05}, 'ignores "sigma"'),
        ({"process": "known"}, 'ignores the sigma of its "process"'),
        ({"process": "turning-length"}, 'ignores the sigma of its "process"'),
        ({"k": 0.2}, 'ignores "k"'),
        ({"inflation": 1.2}, 'ignores "inflation"'),
    ],
)
def test_beside_any_cost(method, cost, stated, words):
    (message,) = ignored(method, cost | stated)
    assert message.startswith(f"a: {method} ")
    assert message.endswith(words)


@pytest.mark.parametrize(
    ("method", "part", "words"),
    [
        ("repair", REPAIR | {"cp": 2}, '"cp"'),
        ("repair", ONE_PROCESS | {"sigma": 0.02, "cp": 2}, '"cp"'),
        ("repair", REPAIR | {"screened": True}, '"screened"'),
        ("repair", {"cost": REPAIR["cost"] | {"sigma": 0.02}}, 'the "sigma" in its cost'),
        ("rate", RATE | {"cpk": 2}, '"cpk"'),
        ("select", BY_SIGMA | {"cp": 2}, '"cp"'),
        ("select", BY_SIGMA | {"distribution": "uniform"}, '"distribution"'),
        ("min-cost", {"process": "drifting"}, 'the drift of its "process"'),
        ("rss", CURVE | {"sigma": 0.01}, '"cost"'),
        ("worst-case", BY_SIGMA | {"sigma": 0.01}, '"grades"'),
        ("rss", {"sigma": 0.01, "cp": 2}, '"cp"'),
    ],
)
def test_by_one_method(method, part, words):
    (message,) = ignored(method, part)
    assert message.endswith(f"ignores {words}")


def test_measurements_give_only_their_mean(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sizes = "\n".join(f"{10 + 0.001 * (7 * n % 13 - 6):.3f}" for n in range(60))
    (tmp_path / "a.csv").write_text(f"size\n{sizes}\n", encoding="utf-8")
    (message,) = ignored("min-cost", CURVE | {"data": {"file": "a.csv", "column": "size"}})
    assert message.endswith('ignores the sigma of its "data"')


@pytest.mark.parametrize(
    ("method", "part"),
    [
        *((method, cost | {"mean": 10}) for method, cost in CHOOSING_SIGMA),
        ("min-cost", CURVE | {"cp": 2, "distribution": "uniform", "screened": True}),
        ("min-cost", {"process": "priced"}),
        ("select", BY_TOLERANCE | {"cp": 2, "distribution": "uniform"}),
        ("repair", ONE_PROCESS | {"sigma": 0.02}),
        ("rss", {"process": "known", "k": 0.2}),
    ],
)
def test_what_is_used_gets_no_warning(method, part):
    assert ignored(method, part) == []
