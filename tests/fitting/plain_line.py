"""An assembly line as a foreman would run it, sharing no code with tolspec.

It reads the plain numbers of a spec: symmetric tolerances, loops, listed sizes and classes.
"""

import numpy as np


def made(part, rng, count):
    """One part's sizes, after any screening."""
    nominal, tolerance = part.get("nominal", 0.0), part["tolerance"]
    if part.get("fixed") or not tolerance:
        return np.full(count, float(nominal))
    if part.get("distribution") == "uniform":
        return rng.uniform(nominal - tolerance, nominal + tolerance, count)
    sigma = part.get("sigma", tolerance / 3 / part.get("cp", 1))
    sizes = rng.normal(part.get("mean", nominal), sigma, 3 * count)
    if part.get("screened"):
        sizes = sizes[abs(sizes - nominal) <= tolerance]
    if "sorted_out" in part:
        sizes = sizes[abs(sizes - nominal) > part["sorted_out"]]
    assert sizes.size >= count
    return sizes[:count]


def paired(whole, matching, rng, count):
    """Gauge a heap of each part into bins, and pair them until a bin runs dry."""
    bins = []
    for name in matching["between"]:
        part, classes = whole["dimensions"][name], matching["classes"]
        heap = made(part | {"screened": True}, rng, 3 * count)
        edges = part["nominal"] + part["tolerance"] * np.linspace(-1, 1, classes + 1)
        if matching.get("by") == "share":
            edges = np.quantile(heap, np.linspace(0, 1, classes + 1))
        which = np.searchsorted(edges[1:-1], heap)
        bins.append([heap[which == index] for index in range(classes)])
    pairs = np.hstack(
        [[each[: min(map(len, both))] for each in both] for both in zip(*bins, strict=True)]
    )
    surplus = 1 - pairs.shape[1] / (3 * count)
    return rng.permutation(pairs, axis=1)[:, :count], surplus


def aim_of(requirement):
    return requirement.get("target") or (requirement["min"] + requirement["max"]) / 2


def shims_of(whole):
    return {n: d for n, d in whole["dimensions"].items() if "choose" in d or "adjust" in d}


def fit_shims(whole, sizes, errors):
    """In the spec's order. `sizes` holds each shim's own deviation, and gains its size."""
    picked = {}
    for name, shim in shims_of(whole).items():
        requirement = whole["requirements"][shim.get("for", "gap")]
        loop, aim = requirement["loop"], aim_of(requirement)
        reading = sum(a * sizes[n] for n, a in loop.items() if n != name) + errors[name]
        if "adjust" in shim:
            picked[name] = np.clip((aim - reading) / loop[name], *shim["adjust"])
        else:
            stock = np.array(shim["choose"])
            picked[name] = stock[abs(reading[:, None] + loop[name] * stock - aim).argmin(axis=1)]
        sizes[name] = sizes[name] + picked[name]
    return picked


def results_of(whole, sizes):
    results = {}
    for name, requirement in whole["requirements"].items():
        for degrees in requirement.get("temperatures", [None]):
            warming = 0 if degrees is None else degrees - 20
            results[name if degrees is None else f"{name}@{degrees}"] = sum(
                a * sizes[n] * (1 + whole["dimensions"][n].get("cte", 0) * warming)
                for n, a in requirement["loop"].items()
            )
    return results


def build(whole, count=400_000, fixed=None):
    """Each requirement's results, each shim's picks, and each matching's surplus."""
    rng, parts = np.random.default_rng(7), whole["dimensions"]
    sizes = {
        n: sum(made(d, rng, count) for _ in range(d.get("count", 1))) for n, d in parts.items()
    }
    for correlation in whole.get("correlations", []):
        (first, second), rho = correlation["between"], correlation["rho"]
        scores = [(sizes[n] - parts[n]["nominal"]) / parts[n]["tolerance"] for n in (first, second)]
        mixed = rho * scores[0] + (1 - rho**2) ** 0.5 * scores[1]
        sizes[second] = parts[second]["nominal"] + parts[second]["tolerance"] * mixed
    for name, offset in (fixed or {}).items():
        sizes[name] = sizes[name] + offset
    surplus = {}
    for name, matching in whole.get("matching", {}).items():
        pairs, surplus[name] = paired(whole, matching, rng, count)
        sizes.update(zip(matching["between"], pairs, strict=True))
    errors = {n: rng.normal(0, d.get("gauge", 0) / 3, count) for n, d in shims_of(whole).items()}
    picked = fit_shims(whole, sizes, errors)
    return results_of(whole, sizes), picked, surplus


def extremes(whole, count=400_000):
    """By brute force: most parts at a limit, and the others anywhere inside."""
    rng = np.random.default_rng(8)

    def anywhere(low, high):
        return low + (high - low) * np.clip(rng.uniform(-1, 2, count), 0, 1)

    sizes = {}
    for name, part in whole["dimensions"].items():
        nominal, tolerance = part.get("nominal", 0.0), part["tolerance"]
        sizes[name] = part.get("count", 1) * anywhere(nominal - tolerance, nominal + tolerance)
    for matching in whole.get("matching", {}).values():
        which = rng.integers(matching["classes"], size=count)
        for name in matching["between"]:
            part, classes = whole["dimensions"][name], matching["classes"]
            edges = part["nominal"] + part["tolerance"] * np.linspace(-1, 1, classes + 1)
            sizes[name] = anywhere(edges[which], edges[which + 1])
    gauges = {name: shim.get("gauge", 0) for name, shim in shims_of(whole).items()}
    fit_shims(whole, sizes, {name: anywhere(-each, each) for name, each in gauges.items()})
    return {name: (each.min(), each.max()) for name, each in results_of(whole, sizes).items()}
