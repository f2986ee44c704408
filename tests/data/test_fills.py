import numpy as np
import pandas as pd
import pytest

from fifagp_explore.data import load
from fifagp_explore.data.fills import detect_fills
from fifagp_explore.errors import DataError
from tests.data.helpers import said

RANDOM = np.random.default_rng(0)
CO2 = RANDOM.uniform(315, 420, 500).round(2)
ANOMALY = RANDOM.normal(0, 1, 500).round(1)
RAIN = (RANDOM.exponential(8, 500) * (RANDOM.random(500) < 0.5)).round(1)
SKEWED = RANDOM.lognormal(5, 1, 500).round()


@pytest.mark.parametrize(
    ("real", "fills"),
    [
        (CO2, [-999.99]), (CO2, [-99.99] * 900), (CO2, [-1]), (CO2, [9999]), (CO2, [-999, -99.99, 1e20]),
        (CO2[:4], [-99.99]), (ANOMALY, [-99.9]), (ANOMALY, [99.9] * 3), (ANOMALY, [-200] * 5),
        (ANOMALY, [-9.99] * 4), (ANOMALY, [-9999, 9999]), (RAIN, [-1] * 4), (RAIN, [9.969209968386869e36]),
        (SKEWED, [-200] * 30), (SKEWED, [-32768]), (CO2, [float(np.float32(-999.99))]),
        (np.arange(0, 361, 10), [999] * 5), (ANOMALY * 1e-9, [-1] * 3), (RANDOM.poisson(20, 300), [-1] * 9),
        (np.repeat(np.arange(150), 3), [-1] * 40),
    ],
)  # fmt: skip
def test_fills_are_found(real, fills):
    assert set(detect_fills(np.r_[real, fills].astype(float))) == set(fills)


@pytest.mark.parametrize(
    "real",
    [
        RAIN, np.r_[CO2, 0, 0, 0], np.r_[RAIN, -0.3, -1, -1, -0.7], np.r_[RAIN, -1], np.tile([-1, 1], 50),
        np.tile([-1, 0, 1], 50), np.repeat(np.arange(-1, 20), 5), np.arange(-200, 200), np.arange(100),
        np.repeat(np.linspace(-1, 1, 21), 21), np.sin(np.arange(400) * np.pi / 20).round(3), np.arange(1000),
        np.clip(ANOMALY, -1, 1), np.r_[SKEWED, 999], np.repeat([-100, 0, 100, 200], 20), np.arange(-999, 0),
        10.0 ** np.arange(21), np.minimum(RANDOM.normal(90, 8, 500).round(), 99), [-1, 3, 8], [-10, 0, 1, 2],
    ],
)  # fmt: skip
def test_real_values_stay(real):
    assert detect_fills(np.asarray(real, dtype=float)) == []


def test_rounded_random_data_are_hardly_ever_taken_for_fills():
    random = np.random.default_rng(1)
    alarms = 0
    for _ in range(2000):
        scale = 10 ** random.uniform(0, 2.5)
        values = random.normal(random.uniform(-1, 3) * scale, scale, random.integers(10, 400))
        alarms += bool(detect_fills(values.round(random.integers(0, 2))))
    assert alarms <= 2


def test_a_fill_is_counted_and_can_be_kept_or_replaced():
    frame = pd.DataFrame({"t": np.arange(503), "v": np.r_[CO2, -99.99, -99.99, 0]})
    assert said(load(frame), "Treated -99.99 as missing in 'v' (2 values)")
    assert [len(load(frame, missing=fills).y) for fills in (None, [], [CO2[0]], -99.99)] == [
        501,
        503,
        502,
        501,
    ]


def test_a_listed_fill_matches_single_precision():
    frame = pd.DataFrame({"t": [1, 2, 3], "v": np.float32([1, -999.99, 2])})
    assert load(frame, missing=[-999.99]).y.tolist() == [1, 2]


def test_a_doubtful_fill_is_kept_and_mentioned():
    data = load(pd.DataFrame({"t": np.arange(60) / 2, "v": np.tile([-1, 0, 1, 2, 3, 4], 10)}))
    assert (len(data.y), said(data, "Kept 10 values of -1")) == (60, True)


def test_a_response_of_fills_alone_is_refused():
    with pytest.raises(DataError, match=r"Every value of 'v' is the fill value -999\.99"):
        load(pd.DataFrame({"t": [1, 2, 3], "v": -999.99}))
