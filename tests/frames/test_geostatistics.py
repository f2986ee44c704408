"""The numbers behind a map's ellipses, variogram, neighbours and rank map."""

import numpy as np
import pytest

import fifagp_explore as fx
from fifagp_explore import kernels
from fifagp_explore.frames import geostatistics
from tests.maps import drawn, loaded, stretched


def last_preview(data, **settings):
    *_, last = fx.stream(data, warmup=0, draws=40, **settings)
    return last.preview


@pytest.fixture(scope="module")
def fitted():
    random = np.random.default_rng(0)
    x = random.random((700, 2))
    y = 3 * drawn(stretched(kernels.Matern32, 0.2, 0.05, np.radians(30)), x) + 0.3 * random.standard_normal(
        700
    )
    data = loaded(["easting", "northing"], x, y)
    return data, last_preview(
        data, model="joint(matern32(place(easting, northing), stretch=True))", solver="sparse"
    )


def test_the_ellipse_has_the_true_axes_and_bearing(fitted):
    (ellipse,) = geostatistics.ellipses(fitted[1])
    np.testing.assert_allclose([ellipse.longest, ellipse.shortest, ellipse.sd], [0.2, 0.05, 3], rtol=0.25)
    assert ellipse.bearing == pytest.approx(60, abs=4)
    radii = np.linalg.norm(ellipse.outline - ellipse.centre, axis=1)
    np.testing.assert_allclose([radii.max(), radii.min()], [ellipse.longest, ellipse.shortest])


def test_a_circle_on_the_globe_is_wide_in_degrees():
    x = np.random.default_rng(1).uniform([0, 55], [20, 65], (150, 2))
    data = loaded(["lon", "lat"], x, np.sin(x[:, 0] / 3) + np.cos(x[:, 1]))
    (circle,) = geostatistics.ellipses(
        last_preview(data, model="joint(matern32(place(lon, lat)))", solver="sparse")
    )
    width, height = np.ptp(circle.outline, axis=0)
    assert (circle.units, circle.longest) == ("km", pytest.approx(circle.shortest, rel=1e-3))
    np.testing.assert_allclose([width / height, 111.2 * height / 2], [2, circle.longest], rtol=0.02)


def test_the_variograms_agree(fitted):
    data, preview = fitted
    found = geostatistics.variogram(preview, geostatistics.Pairs(data))
    assert (np.diff(found.distances) > 0).all()
    assert found.empirical[0] < 0.1 * found.empirical[-1]
    np.testing.assert_allclose(
        found.empirical[1:5], found.fitted[1:5], rtol=0.2
    )  # one field says little beyond


def test_a_place_is_predicted_by_its_neighbours(fitted):
    data, preview = fitted
    # A place late in the order has near neighbours all round.
    row = max(range(10), key=lambda row: geostatistics.neighbours_of(preview, data.x[row]).rank)
    found = geostatistics.neighbours_of(preview, data.x[row] + 1e-5)
    np.testing.assert_array_equal(found.place, data.x[row])
    assert len(found.neighbours) == len(found.weights) == min(found.rank, 30)
    assert set(map(tuple, found.neighbours)) < set(map(tuple, data.x)) - {tuple(found.place)}
    assert found.weights.sum() == pytest.approx(1, abs=0.1)


def test_other_models_have_none_of_these():
    data = loaded("ab", x := np.random.default_rng(2).random((30, 2)), x.sum(axis=1))
    preview = last_preview(data, length_scales=[0.5])
    assert geostatistics.ellipses(preview) == []
    assert geostatistics.variogram(preview, geostatistics.Pairs(data)) is None
    assert geostatistics.neighbours_of(preview, x[0]) is None
