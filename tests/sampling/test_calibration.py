"""Simulation-based calibration, in brief. benchmarks/calibration.py runs it at length."""

from benchmarks.calibration import p_values, ranks


def test_the_truth_falls_uniformly_among_the_draws():
    assert min(p_values(ranks(range(150))).values()) > 0.005


def test_a_wrong_prior_would_be_noticed():
    assert min(p_values(ranks(range(60), assumed_signal=(12.0, 0.6))).values()) < 1e-4
