import math

import numpy as np
import pytest
from scipy import integrate, optimize

from cachesweep.pipeline.views.paper.closed_form import closed_form_scdp
from cachesweep.sweeps import Sweep
from cachesweep.sweeps.sweep import study_of

NO_NOISE = "sub6_power=90", "sub6_noise_figure=0", "density=1e7"


@pytest.fixture
def both(preset):
    """The cube of exact optima for Fig. 7 with other settings, and the closed form."""

    def compute(*settings):
        cube = preset("fig7", "policy=optimal", *settings)
        return cube, closed_form_scdp(study_of(Sweep.load("fig7", settings)), cube)

    return compute


def test_a_full_cache_gives_the_coverage_of_andrews_baccelli_and_ganti(both):
    _, exact = both("rate=1e7", "sub6_exponent=4", "cache_size=100")
    assert exact.item() == pytest.approx(4 / (4 + math.pi), abs=1e-12)


def test_it_is_what_a_general_solver_finds_on_the_interference_integrals(both):
    cube, exact = both("rate=1e6", "grid.library_size=8", "cache_size=5", "sizes.choices=[1, 2]")
    phi, sizes, weights = 2**0.1 - 1, cube.content_size.values, np.arange(1.0, 9) ** -0.6

    def interference(start):  # from stations beyond `start` serving distances
        return integrate.quad(lambda r: 2 * r / (1 + r**2.5 / phi), start, np.inf)[0]

    holders, others = interference(1), interference(0)
    found = optimize.minimize(
        lambda b: -weights @ (b / (b + b * holders + (1 - b) * others)) / weights.sum(),
        np.full(8, 0.1),
        bounds=[(0, 1)] * 8,
        constraints=optimize.LinearConstraint(sizes, ub=5),
        method="SLSQP",
        tol=1e-13,
    )
    assert exact.item() == pytest.approx(-found.fun, abs=1e-7)


@pytest.mark.parametrize("sizes", [(), ("sizes.choices=[0.5, 3]",)])
def test_it_meets_water_filling_from_empty_caches_to_hopeless_rates(both, sizes):
    cube, exact = both(
        *NO_NOISE,
        *sizes,
        "rate=[1e3, 4e5, 3e7, 1e9, 1e12]",
        "cache_size=[0, 0.3, 10, 99.5, 1000]",
        "zipf=[0, 1, 4]",
        "sub6_exponent=[2.1, 6]",
    )
    assert (abs(exact - cube.scdp) < 1e-6).all()


def test_it_is_left_out_where_it_does_not_apply(both):
    _, exact = both("rate=4e5", "tier=[sub6, mmwave]", "antennas=[1, 2]")
    assert exact.to_series().dropna().index.tolist() == [("sub6", 1)]
