import itertools
import math
import subprocess
import sys
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tolspec.model.distributions import (
    Beta,
    Constant,
    Lognormal,
    Normal,
    Rayleigh,
    Repaired,
    Triangular,
    Truncated,
    Uniform,
)
from tolspec.numerics.convolution.parts import Addend
from tolspec.numerics.convolution.sums import IndependentSum
from tolspec.numerics.errors import NotConvergedError

UNIT = Uniform(0, 1)
# Too narrow to change any tail, but it sends a pair to the lattice, away from direct quadrature.
SPECK = Addend(Uniform(-1e-12, 1e-12), 1)


def close(expected, rel=2e-5):
    return pytest.approx(float(expected), rel=rel, abs=0)


def uniforms_below(widths, x):
    """P(Σ U(0, width) < x), exactly, by inclusion and exclusion."""
    widths, n = [Fraction(width) for width in widths], len(widths)
    total = sum(
        (-1) ** size * max(Fraction(x) - sum(subset), 0) ** n
        for size in range(n + 1)
        for subset in itertools.combinations(widths, size)
    )
    return total / (math.factorial(n) * math.prod(widths))


@given(
    st.lists(st.floats(-6, 0).map(lambda e: 10**e), min_size=1, max_size=6),
    st.floats(-7, -0.01).map(lambda e: 10**e),
)
def test_uniforms_of_any_widths(widths, share_of_range):
    x = share_of_range * sum(widths)
    expected = uniforms_below(widths, x)
    assert IndependentSum([Addend(UNIT, w) for w in widths]).below(x) == close(expected)
    assert IndependentSum([Addend(UNIT, -w) for w in widths]).above(-x) == close(expected)


@pytest.mark.parametrize(("count", "x"), [(3, 1), (12, 1), (12, 7), (1000, 430), (1000, 499)])
def test_irwin_hall(count, x):
    terms = ((-1) ** k * math.comb(count, k) * (x - k) ** count for k in range(x))
    expected = Fraction(sum(terms), math.factorial(count))
    assert IndependentSum([Addend(UNIT, 1, count)]).below(x) == close(expected, 1e-6)


def inverted_tail(characteristic, z):
    """The tail beyond z of a symmetric, nearly normal quantity of unit sigma (Gil-Pelaez)."""
    with mpmath.workdps(30):
        step = mpmath.mpf(1) / 8
        terms = (mpmath.sin(k * step * z) * characteristic(k * step) / k for k in range(1, 110))
        return 0.5 - (z * step / 2 + mpmath.fsum(terms)) / mpmath.pi


@pytest.mark.parametrize(("kinds", "count"), [(1, 100_000), (200, 1), (20, 5000)])
def test_many_uniforms(kinds, count):
    widths = np.linspace(1, 3, kinds).tolist()
    total = IndependentSum([Addend(Uniform(-1, 1), width, count) for width in widths])
    expected = inverted_tail(
        lambda t: mpmath.fprod(mpmath.sinc(t * w / total.sigma) ** count for w in widths), 7.8
    )
    assert total.above(7.8 * total.sigma) == close(expected, 1e-6)


@pytest.mark.parametrize("sigma", [10, 0.03, 1e-3, 1e-6])
@pytest.mark.parametrize("z", [-20, -1, 0, 3, 6])
@pytest.mark.parametrize("extra", [[], [SPECK]])
def test_uniform_plus_normal_around_the_edge(sigma, z, extra):
    def loss(u):
        return mpmath.npdf(u) - u * mpmath.ncdf(-u)

    total = IndependentSum([Addend(Uniform(-1, 0), 1), Addend(Normal(0, sigma), -1), *extra])
    assert total.above(z * sigma) == close(sigma * (loss(z) - loss(z + 1 / sigma)))


def lognormal_sf(x):
    variance = mpmath.log(2)
    return mpmath.ncdf(-(mpmath.log(x) + variance / 2) / mpmath.sqrt(variance))


def lognormal_density(x):
    return mpmath.npdf(mpmath.log(x), -mpmath.log(2) / 2, mpmath.sqrt(mpmath.log(2))) / x


@pytest.mark.parametrize("x", [1, 10, 500])
@pytest.mark.parametrize("extra", [[], [SPECK]])
def test_two_heavy_lognormals(x, extra):
    # Either both exceed x/2, or the smaller is below it and the other makes up the rest.
    stretch = [0, *np.geomspace(0.01, x / 2, 8)]
    scale = lognormal_sf(x)
    one = mpmath.quad(lambda y: lognormal_density(y) * lognormal_sf(x - y) / scale, stretch)
    total = IndependentSum([Addend(Lognormal(1, 1), 1, 2), *extra])
    assert total.above(x) == close(2 * one * scale + lognormal_sf(x / 2) ** 2)


@pytest.mark.parametrize("scale", [1e-2, 1e-3, 1e-6])
@pytest.mark.parametrize("excess", [30, 200])
def test_a_narrow_heavy_part_beyond_the_edge_of_wide_ones(scale, excess):
    # Within a depth d of its top, the sum of two uniforms has density d.
    depths = np.append(0, np.geomspace(1, 1 / scale, 12))
    unit = lognormal_sf(excess)
    expected = mpmath.quad(lambda d: d * lognormal_sf(excess + d) / unit, depths) * unit * scale**2
    if scale > 1e-4:
        far = mpmath.quad(lambda d: (2 - d) * lognormal_sf(excess + d / scale) / unit, [1, 2])
        expected += far * unit
    total = IndependentSum([Addend(Uniform(-1, 0), 1, 2), Addend(Lognormal(1, 1), scale)])
    assert total.above(excess * scale) == pytest.approx(float(expected), rel=2e-5, abs=1e-23)


def test_many_heavy_lognormals_fail_by_one_large_part():
    total = IndependentSum([Addend(Lognormal(1, 1), 1, 10)])
    # The other nine add 9 with variance 9; the curvature of the tail accounts for that spread.
    one_large = (lognormal_sf(988) + lognormal_sf(994)) / 2
    assert total.above(1000) == close(10 * one_large, 1e-4)


@pytest.mark.parametrize("count", [2, 3, 7])
@pytest.mark.parametrize("a", [0.2, 0.5, 2])
@pytest.mark.parametrize("x", [1e-6, 0.9])
def test_power_law_betas_are_dirichlet_integrals(count, a, x):
    expected = math.gamma(a + 1) ** count / math.gamma(count * a + 1) * x ** (count * a)
    assert IndependentSum([Addend(Beta(a, 1, 0, 1), 1, count)]).below(x) == close(expected)


@pytest.mark.parametrize(("a", "count"), [(0.3, 2), (0.5, 2), (0.4, 4)])
def test_u_shaped_betas_at_the_spike_in_their_middle(a, count):
    total = IndependentSum([Addend(Beta(a, a, -1, 1), 1, count)])
    assert total.above(0) == close(0.5)
    assert total.quantile(0.5) == pytest.approx(0, abs=1e-5 * total.sigma)


def test_refuses_a_spike_that_it_cannot_resolve():
    with pytest.raises(NotConvergedError):
        IndependentSum([Addend(Beta(0.05, 0.05, -1, 1), 1, 2), SPECK]).above(1e-9)


SHAPES = st.sampled_from(
    [
        Normal(3, 1),
        Triangular(0, 0, 1),
        Triangular(9, 10, 12),
        Beta(0.6, 3, 0, 1),
        Lognormal(1, 0.4),
        Rayleigh(0, 1),
        Truncated(Normal(0, 1), -1, 3),
        Truncated(Lognormal(1, 1), 0.5, math.inf),
        Repaired(0, 1, 2, "parabolic"),
    ]
)
WEIGHTS = st.sampled_from([1, -1, 0.3, -1e-3])


@given(SHAPES, SHAPES, WEIGHTS, st.floats(-4, 4))
def test_the_lattice_agrees_with_direct_quadrature_on_pairs(one, other, weight, z):
    pair = [Addend(one, 1), Addend(other, weight)]
    x = one.from_normal(np.array([z]))[0] + weight * other.from_normal(np.array([z * weight]))[0]
    direct, lattice = IndependentSum(pair), IndependentSum([*pair, SPECK])
    assert lattice.above(x) == close(direct.above(x))
    assert lattice.below(x) == close(direct.below(x))


@given(
    st.lists(st.builds(Addend, SHAPES, WEIGHTS, st.sampled_from([1, 4])), min_size=1, max_size=3),
    st.sampled_from([1e-7, 0.00135, 0.3, 0.99865]),
)
def test_quantiles_invert_the_tails(addends, p):
    total = IndependentSum(addends, 2)
    x, slack = total.quantile(p), 1e-5 * total.sigma
    assert total.below(x - slack) <= p <= total.below(x + slack)


def test_kings_screened_capacitors():
    total = IndependentSum([Addend(Truncated(Normal(180, 14), 153, 207), 1, 4)])
    assert total.sigma == pytest.approx(24.196292, abs=1e-6)
    assert total.quantile(0.995) == pytest.approx(780.6327, abs=1e-4)
    assert total.above(792) + total.below(648) == close(0.00169608)


def test_a_large_nominal_costs_no_accuracy():
    total = IndependentSum([Addend(Uniform(1e5, 1e5 + 0.125), 1, 3)], -3e5)
    assert total.above(0.375 - 1e-5) == close((1e-5 / 0.125) ** 3 / 6)


def test_a_limit_at_the_worst_case_is_never_passed():
    total = IndependentSum([Addend(Beta(0.1, 0.1, -t, t), 1) for t in (0.1, 0.2)])
    assert total.support[1] > 0.3
    assert (total.above(0.3), total.below(-0.3), total.above(5), total.above(math.inf)) == (0,) * 4
    assert (total.below(0.3), total.above(-5), total.above(-math.inf)) == (1,) * 3


def test_constants_only():
    total = IndependentSum([Addend(Constant(0.1), 1, 3), Addend(UNIT, 0)])
    assert (total.above(0.3), total.below(0.3), total.above(0.29), total.below(0.31)) == (
        0,
        0,
        1,
        1,
    )
    assert total.quantile(0.9) == pytest.approx(0.3)


def test_normals_merge_into_one():
    total = IndependentSum([Addend(Normal(1, 3), 1), Addend(Normal(2, 1), -2, 4)], 15)
    assert total.above(40) == close(mpmath.ncdf(-8), 1e-12)
    assert total.quantile(0.975) == close(5 * 1.959963984540054, 1e-12)


@pytest.mark.parametrize(
    ("addends", "expected"),
    [
        ([Addend(UNIT, 1, 2)], [0, 0.25, 0.9, 0.5, 0]),
        ([Addend(UNIT, 2), SPECK], [0, 0.5, 0.5, 0.5, 0]),
        ([Addend(Triangular(-1, -1, 0), -2)], [0, 0.125, 0.45, 0.75, 0]),
    ],
)
def test_density(addends, expected):
    xs = np.array([-0.1, 0.25, 0.9, 1.5, 2.1])
    assert IndependentSum(addends).density(xs) == pytest.approx(expected, abs=1e-4)


def test_everyday_stacks_do_not_load_scipy():
    script = """
import sys
import numpy as np
from tolspec.model.distributions import *
from tolspec.numerics.convolution.parts import Addend
from tolspec.numerics.convolution.sums import IndependentSum
normal = Normal(0, 1)
for shapes in [normal], [normal, Uniform(0, 1), Triangular(0, 1, 3), Truncated(normal, -3, 2)]:
    total = IndependentSum([Addend(shape, 1, 2) for shape in shapes])
    total.above(9), total.quantile(0.99), total.density(np.linspace(-5, 5, 200))
sys.exit("scipy" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
