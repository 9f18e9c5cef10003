import numpy as np
import pytest
from oracle import steps
from pytest import approx

import fpopstream as fp

METHODS = ["mad", "sd", "hall"]


def test_each_method_matches_its_formula():
    y = steps(500, 500, 0)
    d = np.diff(y)
    hall = np.convolve(y, [-0.8582, 0.3832, 0.2809, 0.1942], "valid")
    assert fp.estimate_sigma(y) == approx(1.4826 * np.median(abs(d - np.median(d))) / 2**0.5)
    assert fp.estimate_sigma(y, "sd") == approx(d.std(ddof=1) / 2**0.5)
    assert fp.estimate_sigma(y, "hall") == approx(np.sqrt(np.mean(hall**2)), rel=2e-4)


@pytest.mark.parametrize("method", METHODS)
def test_changes_offsets_gaps_and_weights_do_not_mislead(method):
    weights = np.random.default_rng(1).integers(1, 50, 20_000)
    y = 1e9 + 2 * steps(20_000, 20_000, 0) / np.sqrt(weights) + np.arange(20_000) // 2000 % 2
    y[::7] = np.nan
    assert fp.estimate_sigma(y, method, weights=weights) == approx(2, rel=0.05)


def test_two_values_are_no_evidence_of_a_change():
    assert fp.segment([1, 2]).changepoints == []


def test_mostly_repeated_values_fall_back_to_sd():
    y = np.round(0.3 * steps(1000, 1000, 0))
    assert fp.estimate_sigma(y, "mad") == fp.estimate_sigma(y, "sd") > 0.2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("y", [[], [1], [1, 2], [4, 4, 4], np.linspace(0, 1, 50), [1e308, -1e308]])
def test_the_estimate_is_never_zero_or_infinite(y, method):
    assert 1e-7 < fp.estimate_sigma(y, method) < np.inf
