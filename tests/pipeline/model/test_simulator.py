import itertools

import numpy as np
import pytest
from scenarios import curve, radio, zipf

from cachesweep.pipeline.model.simulator import estimate, successes

DROPS = 10**5


def z_score(setting, popularity, b, seed):
    truth = popularity @ curve(setting)(b)
    assert 1e-3 < truth < 1 - 1e-3
    share, error = estimate(successes(setting, popularity, b, DROPS, seed), DROPS)
    return (share - truth) / error


def assert_standard_normal(z):
    z = np.array(z)
    assert abs(z.mean()) < 3.5 / np.sqrt(z.size)
    assert abs(z.std() - 1) < 3.5 / np.sqrt(2 * z.size)
    assert np.abs(z).max() < 4


def test_sub6_shows_no_bias_over_exponents_antennas_and_rare_contents():
    z = []
    for alpha, antennas, b in itertools.product([2.2, 2.5, 3.5, 4.5], [1, 4, 64], [0.005, 0.1, 1]):
        rate = 1e7 * np.log2(1 + antennas * (alpha - 2) / 2 * b ** (alpha / 2))  # P near a half
        setting = radio(sub6_exponent=alpha, antennas=antennas, rate=rate)
        z.append(z_score(setting, np.ones(1), np.array([float(b)]), len(z)))
    assert_standard_normal(z)


def test_mmwave_shows_no_bias_inside_and_beyond_the_los_radius():
    z = []
    for density, rate, b in itertools.product([400, 1000], [4e5, 1e7, 1e8, 1e9], [0.005, 0.1, 0.7]):
        setting = radio("mmwave", density=density, rate=rate, antennas=4)
        z.append(z_score(setting, np.ones(1), np.array([b]), len(z)))
    assert_standard_normal(z)


@pytest.mark.parametrize("tier", ["sub6", "mmwave"])
def test_requests_follow_the_popularity(tier):
    b = np.array([0.0, 1.0, 0.02, 0.5, 0.0])
    assert_standard_normal([z_score(radio(tier), zipf(5, g / 4), b, g) for g in range(8)])


def test_a_seed_fixes_the_result():
    def hits(seed):
        return successes(radio(), np.ones(1), np.array([0.1]), 5000, seed)

    assert hits(1) == hits(1) != hits(2)


def test_the_error_is_above_zero_when_all_drops_agree():
    shares, errors = estimate(np.array([0, 1000]), 1000)
    assert shares.tolist() == [0, 1]
    assert errors == pytest.approx(2**0.5 / 1000, rel=0.01)
