"""Polygons: their files and reference systems, their true areas, and the grids that they mask."""

import json
import sqlite3
import struct
import zipfile
from contextlib import closing

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapefile
import shapely
from shapely.geometry import mapping

import fifagp_explore as fx
from fifagp_explore.data.readers import polygons
from fifagp_explore.data.readers.files import File
from fifagp_explore.errors import FarFromDataWarning
from fifagp_explore.runs.maps.quadrature import area_weights
from fifagp_explore.runs.maps.zones import read_zones
from fifagp_explore.runs.questions import sums

GEOD = pyproj.Geod(ellps="WGS84")
PARK = shapely.box(10.1, 50.1, 10.5, 50.4).difference(shapely.box(10.2, 50.2, 10.3, 50.3))
TOWN = shapely.Polygon([(10.6, 50.5), (10.9, 50.5), (10.7, 50.9)])
HOMEMADE = "+proj=aea +lat_1=49.3 +lat_2=51.7 +lon_0=10.4 +ellps=WGS84 +units=us-ft"


def scattered(west, east, south, north, names=("longitude", "latitude"), count=40):
    x = np.random.default_rng(0).uniform((west, south), (east, north), (count, 2))
    table = pd.DataFrame(x, columns=names).assign(v=x[:, 1] + np.sin(np.arange(count)) / 20)
    return fx.load(table, x=list(names), y="v")


HESSE = scattered(10, 11, 50, 51)


def moved(geometry, system):
    transformer = pyproj.Transformer.from_crs(4326, system, always_xy=True)
    return shapely.transform(
        geometry.segmentize(0.02), lambda xy: np.column_stack(transformer.transform(*xy.T))
    )


def true_area(geometry):
    return (
        abs(GEOD.geometry_area_perimeter(shapely.geometry.polygon.orient(geometry.segmentize(0.01)))[0]) / 1e6
    )


def areas(data, source, **arguments):
    return area_weights(data, read_zones(data, source, **arguments).geometries)[1].sum(axis=1)


def collection(shapes, **more):
    features = [
        {"type": "Feature", "geometry": each and mapping(each), "properties": {"NAME": name}}
        for name, each in shapes
    ]
    return {"type": "FeatureCollection", "features": features, **more}


def as_geojson(folder, shapes, system):
    stated = {} if system == 4326 else {"crs": {"type": "name", "properties": {"name": f"EPSG:{system}"}}}
    (path := folder / "zones.geojson").write_text(json.dumps(collection(shapes, **stated)))
    return path


def as_shapefile(folder, shapes, system):
    with shapefile.Writer(folder / "zones") as writer:
        writer.field("NAME")
        for name, geometry in shapes:
            writer.shape(mapping(geometry))
            writer.record(name)
    (folder / "zones.prj").write_text(pyproj.CRS(system).to_wkt("WKT1_ESRI"))
    return folder / "zones.shp"


def as_upload(folder, shapes, system):
    as_shapefile(folder, shapes, system)
    with zipfile.ZipFile(path := folder / "all.zip", "w") as archive:
        for part in folder.glob("zones.*"):
            archive.write(part, f"inner/{part.name}")
    return File("all.zip", path.read_bytes())


def as_geopackage(folder, shapes, system):
    with closing(sqlite3.connect(path := folder / "zones.gpkg")) as database, database:
        database.executescript(
            f"""CREATE TABLE gpkg_geometry_columns (table_name, column_name, geometry_type_name, srs_id);
            INSERT INTO gpkg_geometry_columns VALUES ('wells', 'geom', 'POINT', 7),
                ('zones', 'geom', 'POLYGON', 7);
            CREATE TABLE gpkg_spatial_ref_sys (srs_id, definition);
            INSERT INTO gpkg_spatial_ref_sys VALUES (7, '{pyproj.CRS(system).to_wkt()}');
            CREATE TABLE zones (geom, NAME)"""
        )
        rows = [(b"GP\0\3" + struct.pack("<i4d", 7, *each.bounds) + each.wkb, name) for name, each in shapes]
        database.executemany("INSERT INTO zones VALUES (?, ?)", rows)
    return path


@pytest.mark.parametrize(
    ("write", "system"),
    [
        (as_geojson, 4326),
        (as_geojson, 3857),
        (as_shapefile, 32632),
        (as_upload, HOMEMADE),
        (as_geopackage, 3035),
    ],
)
def test_each_format_and_system_gives_the_same_zones(write, system, tmp_path):
    source = write(tmp_path, [("Park", moved(PARK, system)), ("Würzburg", moved(TOWN, system))], system)
    zones = read_zones(HESSE, source, by="name")
    assert zones.labels == ["Park", "Würzburg"]
    assert shapely.hausdorff_distance(zones.geometries, [PARK, TOWN]).max() < 1e-4


@pytest.mark.parametrize("write", [as_geojson, as_shapefile, as_geopackage])
def test_a_file_that_is_cut_short_or_too_large_is_refused(write, tmp_path, monkeypatch):
    path = write(tmp_path, [("Park", PARK), ("Town", TOWN)], 4326)
    for limit, words in (
        ("MOST_BYTES", "bytes"),
        ("MOST_POLYGONS", "2 polygons"),
        ("MOST_VERTICES", "14 vertices"),
    ):
        monkeypatch.setattr(polygons, limit, 1)
        with pytest.raises(fx.DataError, match=f"{words}.* over the limit"):
            read_zones(HESSE, path)
        monkeypatch.undo()
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(fx.DataError, match="cannot be read as polygons"):
        read_zones(HESSE, path)


def test_areas_are_true_in_degrees_and_in_mercator(tmp_path):
    north = shapely.Polygon([(0, 30), (40, 35), (10, 75)])
    corners = shapely.get_coordinates(moved(shapely.box(0, 30, 40, 75), 3857))[::40]
    features = collection([(at, shapely.Point(each)) for at, each in enumerate(corners)], crs="EPSG:3857")
    (path := tmp_path / "points.geojson").write_text(json.dumps(features))
    for data in (scattered(0, 40, 30, 75), fx.load(path, y="NAME")):
        assert areas(data, north) == pytest.approx([true_area(north)], rel=2e-3)


def test_the_weights_give_a_polygons_centroid():
    data, sliver = scattered(0, 1, 0, 1, ("x", "y")), shapely.LineString([(0, 0.1), (1, 0.8)]).buffer(1e-3)
    shapes = [sliver, shapely.box(0.31, 0.2, 0.77, 0.9), shapely.Point(0.5, 0.5).buffer(1e-5)]
    points, weights, _ = area_weights(data, shapes)
    np.testing.assert_allclose(weights.sum(axis=1), shapely.area(shapes), rtol=2e-3)
    np.testing.assert_allclose(
        weights @ points / weights.sum(axis=1)[:, None],
        shapely.get_coordinates(shapely.centroid(shapes)),
        atol=1e-4,
    )
    assert len(points) < 3000


def test_every_spelling_of_a_polygon_on_the_date_line_is_the_same():
    whole = shapely.box(175, -20, 186, -12).difference(shapely.box(181, -18, 183, -15))
    leaping = shapely.transform(whole, lambda xy: np.where(xy > 180, xy - 360, xy))
    split = shapely.MultiPolygon(
        [
            shapely.box(175, -20, 180, -12),
            shapely.box(-180, -20, -174, -12).difference(shapely.box(-179, -18, -177, -15)),
        ]
    )
    fiji = scattered(170, 190, -22, -10)
    wrapped = fx.load(
        pd.DataFrame({"lon": (fiji.x[:, 0] + 180) % 360 - 180, "lat": fiji.x[:, 1], "v": fiji.y}), y="v"
    )
    projected = collection([("a", moved(whole, 3460))], crs="EPSG:3460")
    probes = np.array([[176, -13], [-175, -13], [185, -13], [-178, -16], [0, -13.0]])
    for data in (fiji, wrapped):
        for source in (whole, leaping, split, projected):
            assert areas(data, source) == pytest.approx([true_area(whole)], rel=1e-3)
            assert read_zones(data, source).contain(data, probes).tolist() == [True] * 3 + [False] * 2


def test_a_cap_round_the_pole_and_the_whole_globe():
    world = scattered(-180, 180, -89, 89, count=300)
    cap = collection([("cap", shapely.Point(0, 0).buffer(1e6, 64))], crs="EPSG:6931")  # of equal area
    assert areas(world, cap) == pytest.approx([np.pi * 1e6], rel=0.02)
    assert areas(world, shapely.box(-180, -90, 180, 90)) == pytest.approx([510.07e6], rel=2e-3)


def test_polygons_with_one_label_are_joined_and_blanks_are_noted():
    zones = read_zones(HESSE, collection([("a", PARK), ("b", None), ("a", TOWN), ("a", PARK)]), by="NAME")
    assert (zones.labels, zones.geometries[0].area) == (["a"], pytest.approx(PARK.area + TOWN.area))
    assert zones.notes == ("Left out 1 feature with no shape.",)


@pytest.mark.parametrize(
    ("source", "by", "words"),
    [
        (
            {"bow": shapely.Polygon([(10, 50), (11, 51), (11, 50), (10, 50.6)])},
            None,
            "'bow' is not valid .self-inter",
        ),
        (shapely.Polygon([(10, 50), (11, 51), (10.5, 50.5)]), None, "not valid"),
        (shapely.box(50, 10, 51, 11), None, "far from the data.* east comes before north"),
        (shapely.box(5e5, 5e6, 6e5, 6e6), None, "beyond the pole"),
        (shapely.Point(10, 50), None, "Point, which has no area"),
        ([], None, "no polygons"),
        (3, None, "This int cannot be read"),
        ({"type": "Polygon", "coordinates": [[[10, 50], ["a", 1]]]}, None, "cannot be read"),
        (collection([("a", PARK)]), "county", "Choose from 'NAME'"),
        (collection([("a", PARK), (None, TOWN)]), "name", "Polygon 1.* no label"),
    ],
)
def test_bad_polygons_are_refused_by_name(source, by, words):
    with pytest.raises(ValueError, match=words):
        read_zones(HESSE, source, by)


@pytest.fixture(scope="module")
def run():
    return fx.fit(HESSE, model="place(longitude, latitude)", chains=1, warmup=2, draws=2)


def test_a_polygon_beyond_the_data_is_named_in_a_warning(run, monkeypatch):
    monkeypatch.setattr(sums, "MOST_DRAWS", 200)
    with pytest.warns(FarFromDataWarning, match="1 of the 2 polygons.*'sea'"):
        found = run.zonal({"town": TOWN, "sea": shapely.box(12, 50, 12.2, 50.2)})
    assert found["far"].values.tolist() == [False, True]
    assert found["mean"][0] == pytest.approx(TOWN.centroid.y, abs=0.03)
    assert found["area"].units == "km2"


def test_each_time_has_its_own_means(monkeypatch):
    monkeypatch.setattr(sums, "MOST_DRAWS", 200)
    days = pd.date_range("2020-01-01", periods=3)
    table = pd.MultiIndex.from_product([days, range(4), range(4)], names=["date", "x", "y"]).to_frame(
        index=False
    )
    table["v"] = 10 * table["date"].dt.day + table["x"] + np.sin(np.arange(48)) / 20
    model = "joint(line(date) + line(x) + matern32(date, x, y))"
    run = fx.fit(fx.load(table, x=["date", "x", "y"], y="v"), model=model, chains=1, warmup=2, draws=2)
    zones = [shapely.box(0, 0, 1, 1), shapely.box(2, 0, 3, 1)]
    found = run.zonal(zones)["mean"]
    assert found.dims == ("time", "group")
    np.testing.assert_allclose(found, np.add.outer([10, 20, 30], [0.5, 2.5]), atol=0.2)
    assert run.zonal(zones, at={"date": days[1]})["mean"].values == pytest.approx(found[1].values)
    assert run.forecast(2).sizes == {"point": 32}


def test_polygons_mask_a_grid(run):
    whole, masked = (
        run.predict_grid(0.07, (10, 11, 50, 51), mask=mask)["mean"] for mask in (None, [PARK, TOWN])
    )
    is_inside = shapely.intersects_xy(PARK | TOWN, *np.meshgrid(whole["x"], whole["y"]))
    np.testing.assert_allclose(masked, whole.where(is_inside))
    with pytest.raises(fx.SettingsError, match="No cell has its centre in a polygon"):
        run.predict_grid(0.5, (10, 11, 50, 51), mask=shapely.box(10, 50, 10.1, 50.1))
