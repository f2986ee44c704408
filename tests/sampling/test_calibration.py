"""Simulation-based calibration, in brief. benchmarks/calibration.py runs it at length."""

import pytest

from benchmarks import calibration_joint
from benchmarks.calibration import p_values, ranks
from fifagp_explore.model.joint.priors import NormalPrior


def test_the_truth_falls_uniformly_among_the_draws():
    assert min(p_values(ranks(range(150))).values()) > 0.005


def test_a_wrong_prior_would_be_noticed():
    assert min(p_values(ranks(range(60), assumed_signal=(12.0, 0.6))).values()) < 1e-4


@pytest.mark.parametrize("kind", calibration_joint.KINDS)
def test_so_it_does_for_two_components_and_each_kind_of_response(kind):
    assert min(p_values(calibration_joint.ranks(range(40), kind, thinning=4)).values()) > 0.002


def test_a_wrong_prior_would_be_noticed_there_too():
    found = calibration_joint.ranks(range(12), "normal", thinning=2, assumed_noise=NormalPrior(1.0, 0.2))
    assert p_values(found)["noise_sd"] < 1e-4
