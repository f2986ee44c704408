"""Holding rows out, and what is drawn on a map."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyproj
import pytest

import fifagp_explore as fx
from fifagp_explore.frames.holding import Scored, difference, held_rows
from fifagp_explore.frames.outlines import outlines_on
from fifagp_explore.frames.plane import default_plane

CAPE_WRATH = (-5.0, 58.62)


def scattered(names, low, high):
    x = np.random.default_rng(0).uniform(low, high, (200, 2))
    return fx.load(
        pd.DataFrame({names[0]: x[:, 0], names[1]: x[:, 1], "v": x.sum(axis=1)}), x=list(names), y="v"
    )


def test_whole_groups_are_held_out():
    data = fx.sample_data("pacific")
    for way, columns in (("end", [2]), ("stations", [0, 1]), ("blocks", [0, 1])):
        is_held = held_rows(data, way, 0.2, 0)
        held, fitted = ({tuple(row) for row in data.x[rows][:, columns]} for rows in (is_held, ~is_held))
        assert (held & fitted, is_held.mean()) == (set(), pytest.approx(0.2, abs=0.02))
        assert way != "end" or min(held) > max(fitted)
    with pytest.raises(fx.SettingsError, match="two coordinates"):
        held_rows(fx.sample_data("co2"), "stations", 0.2, 0)


def test_a_differences_error_is_the_usual_one_for_independent_rows_and_larger_for_runs_of_them():
    random, rows = np.random.default_rng(0), np.arange(1000)
    data, base = fx.from_arrays(rows, rows), Scored(rows, np.full((3, 1000), 9.0))

    def error(gaps):
        return difference(data, Scored(rows, base.by_row + gaps), base).crps[1]

    assert np.mean([error(random.normal(size=1000)) for _ in range(40)]) == pytest.approx(1000**-0.5, rel=0.1)
    assert error(random.normal(size=10).repeat(100)) > 5 * 1000**-0.5
    assert (
        difference(data, Scored(rows[:500], base.by_row[:, :500]), Scored(rows[500:], base.by_row[:, 500:]))
        is None
    )


@pytest.mark.parametrize("turn", [0, 360])
def test_coasts_follow_the_datas_own_longitudes(turn):
    coasts = outlines_on(default_plane(scattered(("lon", "lat"), (turn - 8, 55), (turn - 1, 60)))).coasts
    assert np.nanmin(np.hypot(*(coasts - CAPE_WRATH - [turn, 0]).T)) < 0.1


def test_coasts_are_projected_and_need_a_known_place():
    data = scattered(("easting", "northing"), (1e5, 7e5), (4e5, 10e5))
    assert outlines_on(default_plane(data)) is None
    coasts = outlines_on(default_plane(replace(data, crs=pyproj.CRS(27700).to_wkt()))).coasts
    assert np.nanmin(np.hypot(*(coasts - [226_000, 974_700]).T)) < 6000  # Cape Wrath on the British grid


def test_a_map_stops_at_the_poles_and_a_window_has_more_detail():
    plane = default_plane(scattered(("lon", "lat"), (-180, -90), (180, 90)))
    assert plane.extent[2:] == (-90, 90)
    part = plane.within((0, 40, 10, 30))
    assert (part.extent, len(part.xs), part.whole) == ((0, 40, 10, 30), len(plane.xs), plane)
