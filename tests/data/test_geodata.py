"""Rasters, and points with attributes."""

import gzip
import io
import json
import sqlite3
import struct
import warnings

import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.shutil
import shapefile
from rasterio.control import GroundControlPoint
from rasterio.transform import Affine

from fifagp_explore.data import limits, load
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.readers.files import File
from fifagp_explore.data.reading import examine
from fifagp_explore.errors import DataError
from tests.data.helpers import names_of, said, zipped

CELLS = np.array([[1, 2, 3], [4, -9, 6]], "int16")
UTM = Affine(10, 0, 500_000, 0, -20, 4_000_000)
POINTS = [(5.5, 50.0), (6.5, 51.5), (7.0, 49.0)]
FIELDS = [("a", 101, 2.5), ("b", 205, 1.5), ("b", 307, 4.0)]


def raster(path, cells=CELLS, transform=UTM, crs="EPSG:32633", driver="GTiff", then=None, **options):
    cells = cells.reshape(-1, *cells.shape[-2:])
    shape = dict(zip(("count", "height", "width"), cells.shape, strict=True))
    with (
        warnings.catch_warnings(action="ignore"),
        rasterio.open(
            path, "w", driver, dtype=cells.dtype, transform=transform, crs=crs, **shape, **options
        ) as file,
    ):
        file.write(cells)
        if then:
            then(file)
    return path


def uploaded(name, content, **choices):
    reading = examine(File(name, content), LoadChoices(**choices))
    if reading.problem:
        raise DataError(reading.problem)
    return reading.data


def test_a_geotiff_is_placed_masked_and_unpacked(tmp_path):
    def pack(file):
        file.scales, file.offsets, file.units = [0.5], [100], ["m"]

    path = raster(tmp_path / "a.tif", nodata=-9, then=pack)
    for data in (
        load(path),
        uploaded("a.tif", path.read_bytes()),
        uploaded("a.zip", zipped({"a.tif": path.read_bytes()})),
    ):
        assert data.y.tolist() == [100.5, 101, 101.5, 102, 103]
        assert data.x[[0, -1]].tolist() == [[500_005, 3_999_990], [500_025, 3_999_970]]
        assert [each.label for each in (*data.inputs, data.response)] == ["x (m)", "y (m)", "value (m)"]
        assert (pyproj.CRS(data.crs).to_epsg(), data.raster) == (32633, (tuple(UTM)[:6], 2, 3))


def test_bands_are_chosen_by_name_or_number(tmp_path):
    path = raster(
        tmp_path / "a.tif",
        np.stack([CELLS + 10, CELLS + 20]),
        then=lambda file: file.set_band_description(1, "red"),
    )
    assert (load(path).response.name, load(path, y="band_2").y[0], load(path, y=2).y[0]) == ("red", 21, 21)
    assert load(path, y="red", error="band_2").error[0] == 21
    with pytest.raises(DataError, match="Choose from 'red', 'band_2'"):
        load(path, y="blue")


def test_degrees_a_slant_and_no_position(tmp_path):
    globe = raster(tmp_path / "a.tif", transform=Affine(10, 0, 170, 0, -10, 20), crs="EPSG:4326")
    assert names_of(load(globe)) == ["longitude", "latitude", "value"]
    assert load(globe, within={"lon": (-180, -170)}).x.tolist() == [[-175, 15], [-175, 5]]
    slant = Affine(8, 10, 500_000, 5, -16, 4_000_000)
    np.testing.assert_allclose(load(raster(tmp_path / "b.tif", transform=slant)).x[2], [500_025, 4_000_004.5])
    plain = load(raster(tmp_path / "c.tif", transform=None, crs=None), within={"column": (3, 3)})
    assert (np.c_[plain.x, plain.y].tolist(), plain.raster) == ([[1, 3, 3], [2, 3, 6]], None)


def test_a_huge_geotiff_gives_a_window_and_is_never_decoded_whole(tmp_path):
    options = {
        "count": 1,
        "dtype": "float32",
        "crs": "EPSG:32633",
        "transform": UTM,
        "tiled": True,
        "sparse_ok": True,
    }
    with rasterio.open(path := tmp_path / "huge.tif", "w", "GTiff", 50_000, 50_000, **options) as file:
        file.write(CELLS, 1, window=((300, 302), (1000, 1003)))
    with pytest.raises(DataError, match=r"over the limit.*Read a window of it \(within="):
        load(path)
    assert examine(path, LoadChoices()).needs_a_choice
    data = load(path, within={"x": (510_000, 510_030), "y": (3_993_960, 3_994_000)}, missing=[])
    assert data.y.tolist() == CELLS.ravel().tolist()
    assert data.raster == ((10, 0, 510_000, 0, -20, 3_994_000), 2, 3)


def test_an_overview_is_chosen_or_stands_in_for_too_many_cells(tmp_path, monkeypatch):
    cells = np.kron(CELLS, np.ones((20, 20), "int16"))
    path = raster(tmp_path / "a.tif", cells, then=lambda file: file.build_overviews([20]))
    assert len(load(path, missing=[]).y) == 2400
    chosen = load(path, sheet="overview 1:20", missing=[])
    monkeypatch.setattr(limits, "CELLS", 1000)
    automatic = uploaded("a.tif", path.read_bytes(), missing=())
    for data in (chosen, automatic):
        assert (data.y.tolist(), data.x[0].tolist()) == (CELLS.ravel().tolist(), [500_100, 3_999_800])
    assert said(automatic, "overview 1:20 was read")


def test_decoded_blocks_count_against_the_limit(tmp_path, monkeypatch):
    path = raster(tmp_path / "a.tif", tiled=True, blockxsize=1024, blockysize=1024, compress="deflate")
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1_000_000)
    with pytest.raises(DataError, match="contents are over the limit"):
        load(path)


def test_an_upload_cannot_name_another_file(tmp_path):
    other = raster(tmp_path / "other.tif")
    virtual = (
        f'<VRTDataset rasterXSize="3" rasterYSize="2"><SourceFilename>{other}</SourceFilename></VRTDataset>'
    )
    for name, content in (("a.tif", virtual.encode()), ("a.zip", zipped({"a.vrt": virtual}))):
        with pytest.raises(DataError, match="virtual dataset"):
            uploaded(name, content)
    linked = raster(
        tmp_path / "a.tif", then=lambda file: file.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=str(other))
    )
    with pytest.raises(DataError, match="from other files"):
        uploaded("a.tif", linked.read_bytes())


@pytest.mark.parametrize("driver", ["GSAG", "GSBG", "GS7BG"])
def test_surfer_grids_as_gdal_writes_them(tmp_path, driver):
    source = raster(tmp_path / "a.tif", CELLS.astype("f4"), nodata=-9)
    with rasterio.Env(GDAL_PAM_ENABLED="NO"):
        rasterio.shutil.copy(source, path := tmp_path / "a.grd", driver=driver)
    data, expected = uploaded("a.grd", path.read_bytes()), load(source)
    assert sorted(np.c_[data.x, data.y].tolist()) == sorted(np.c_[expected.x, expected.y].tolist())
    assert data.raster == expected.raster


def geojson(geometries=None, **members):
    geometries = geometries or [{"type": "Point", "coordinates": point} for point in POINTS]
    features = [
        {
            "type": "Feature",
            "geometry": geometry,
            "properties": dict(zip(("site", "id", "v"), row, strict=True)),
        }
        for geometry, row in zip(geometries, FIELDS, strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features, **members}).encode()


def shape_parts(kind=shapefile.POINT):
    parts = {suffix: io.BytesIO() for suffix in ("shp", "shx", "dbf")}
    with shapefile.Writer(shapeType=kind, **parts) as writer:
        writer.field("site", "C")
        writer.field("id", "N")
        writer.field("v", "N", decimal=2)
        for point, row in zip(POINTS, FIELDS, strict=True):
            writer.point(*point) if kind == shapefile.POINT else writer.poly([[*POINTS, POINTS[0]]])
            writer.record(*row)
    projection = pyproj.CRS(4326).to_wkt("WKT1_ESRI").encode()
    return {f"folder/a.{suffix}": part.getvalue() for suffix, part in parts.items()} | {
        "folder/A.PRJ": projection
    }


def geopackage(kind=1, script=""):
    database = sqlite3.connect(":memory:")
    database.executescript(
        "CREATE TABLE gpkg_geometry_columns (table_name, column_name, geometry_type_name, srs_id);"
        "INSERT INTO gpkg_geometry_columns VALUES ('wells', 'geom', 'POINT', 4326);"
        "CREATE TABLE gpkg_spatial_ref_sys (srs_id, definition);"
        "CREATE TABLE wells (fid INTEGER PRIMARY KEY, geom, site, id, v);"
    )
    database.execute("INSERT INTO gpkg_spatial_ref_sys VALUES (4326, ?)", [pyproj.CRS(4326).to_wkt()])
    for point, row in zip(POINTS, FIELDS, strict=True):
        blob = b"GP\0\x03" + struct.pack("<i4d", 4326, *point, *point) + struct.pack(">BI2d", 0, kind, *point)
        database.execute("INSERT INTO wells VALUES (NULL, ?, ?, ?, ?)", [blob, *row])
    database.executescript(script)
    return database.serialize()


FILES = {"a.geojson": geojson, "a.zip": lambda: zipped(shape_parts()), "a.gpkg": geopackage}


@pytest.mark.parametrize("name", FILES)
def test_points_from_disk_and_as_an_upload(read, name):
    content = FILES[name]()
    for data in (read(content, name), uploaded(name, content)):
        assert names_of(data) == ["longitude", "latitude", "v"]
        assert np.c_[data.x, data.y].tolist() == [
            [*point, row[2]] for point, row in zip(POINTS, FIELDS, strict=True)
        ]
        assert pyproj.CRS(data.crs).equals(4326, ignore_axis_order=True)
    assert read(content, name, where={"site": "b"}).y.tolist() == [1.5, 4]
    assert read(content, name, x="id", y="v").crs == ""


@pytest.mark.parametrize("name", [*FILES, "a.tif"])
def test_a_file_that_is_cut_short_or_too_large_is_refused(tmp_path, monkeypatch, name):
    content = FILES[name]() if name in FILES else raster(tmp_path / name, np.ones((40, 40))).read_bytes()
    with pytest.raises(DataError, match="cut short"):
        uploaded(name, content[: len(content) * 2 // 3])
    monkeypatch.setattr(limits, "CELLS", 8)
    with pytest.raises(DataError, match="over the limit"):
        uploaded(name, content)


def test_a_shapefiles_parts_are_found_beside_it_on_disk_but_not_for_an_upload(tmp_path):
    for name, content in shape_parts().items():
        (tmp_path / name.removeprefix("folder/").lower()).write_bytes(content)
    assert load(tmp_path / "a.shp").crs
    with pytest.raises(DataError, match=r"Zip the \.shp, \.dbf and \.prj"):
        uploaded(str(tmp_path / "a.shp"), (tmp_path / "a.shp").read_bytes())


def test_other_forms_of_geojson(read):
    mixed = [
        None,
        {"type": "MultiPoint", "coordinates": POINTS[:2]},
        {"type": "Point", "coordinates": POINTS[2]},
    ]
    assert read(geojson(mixed), "a.json").y.tolist() == [1.5, 1.5, 4]
    lines = "\n".join(map(json.dumps, json.loads(geojson())["features"]))
    assert read(f"// exported\n{lines}".encode("utf-16"), "a.geojsonl").y.tolist() == [2.5, 1.5, 4]
    named = read(
        geojson(crs={"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::28992"}}), "a.geojson"
    )
    assert (names_of(named), pyproj.CRS(named.crs).to_epsg()) == (["x", "y", "v"], 28992)
    false = read(
        geojson([{"type": "Point", "coordinates": [900 + at, 500 - at**2]} for at in range(3)]), "a.geojson"
    )
    assert (names_of(false), false.crs, said(false, "not in degrees")) == (["x", "y", "v"], "", True)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.geojson", lambda: geojson([{"type": "Polygon", "coordinates": []}] * 3), "polygons.*Centroids"),
        (
            "a.geojson",
            lambda: geojson([{"type": "Point", "coordinates": [at, 89 + at]} for at in range(3)]),
            "beyond the pole",
        ),
        ("a.zip", lambda: zipped(shape_parts(shapefile.POLYGON)), "polygons.*Centroids"),
        ("a.gpkg", lambda: geopackage(2), "lines"),
        ("a.gpkg", lambda: geopackage(1, "DROP TABLE wells; CREATE VIEW wells AS SELECT 1;"), "a view"),
        ("a.fits", lambda: b"SIMPLE  =                    T", "FITS.*astropy"),
        ("a.grib2", lambda: b"GRIB\0\0\0\x02" + bytes(99), "GRIB.*cdo"),
        ("a.rda", lambda: gzip.compress(b"RDX3\nX\n\0\0\0\x03"), "R data.*write.csv"),
        ("a.mat", lambda: b"MATLAB 7.3 MAT-file" + bytes(600), "MATLAB.*writematrix"),
        ("a.kml", lambda: b'<?xml version="1.0"?>\n<kml>', "KML.*ogr2ogr"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_read_is_named_with_the_way_to_convert_it(read, name, content, message):
    with pytest.raises(DataError, match=message):
        read(content(), name)


def test_an_overview_keeps_the_images_scale_units_and_names(tmp_path):
    def pack(file):
        file.scales, file.offsets, file.units, file.descriptions = [0.5], [100], ["K"], ["heat"]
        file.build_overviews([20])

    path = raster(tmp_path / "a.tif", np.kron(CELLS, np.ones((20, 20), "int16")), then=pack)
    data = load(path, sheet="overview 1:20", missing=[])
    assert (data.response.label, data.y.tolist()) == ("heat (K)", (CELLS.ravel() / 2 + 100).tolist())


def test_control_points_place_an_image_if_an_even_grid_fits_them(tmp_path):
    def placed(bend):
        corners = [(0, 0, 0), (0, 3, 0), (2, 0, 0), (2, 3, bend)]
        points = [
            GroundControlPoint(row, at, 500_000 + 10 * at + off, 4e6 - 20 * row) for row, at, off in corners
        ]
        return load(raster(tmp_path / "a.tif", transform=None, gcps=points), missing=[])

    data, bent = placed(0), placed(90)
    np.testing.assert_allclose(data.raster.transform, tuple(UTM)[:6], rtol=1e-9)
    assert (pyproj.CRS(data.crs).to_epsg(), names_of(bent)) == (32633, ["row", "column", "value"])
    assert said(bent, "4 control points, which no even grid fits")


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("urn:ogc:def:crs:OGC:1.3:CRS83", 4269),
        ("http://www.opengis.net/def/crs/OGC/0/CRS84h", 4326),
        ("urn:ogc:def:crs,crs:EPSG::4258,crs:EPSG::5703", 4258),
        ("urn:ogc:def:crs:EPSG:6.6:4258", 4258),
        ("http://www.opengis.net/def/crs/EPSG/0/4258", 4258),
        ("EPSG:4326+5773", 4326),
        ("urn:mine", None),
    ],
)
def test_the_names_of_systems_in_geojson(read, name, code):
    data = read(geojson(crs={"type": "name", "properties": {"name": name}}), "a.geojson")
    assert (data.inputs[0].name, said(data, "is not known")) == ("longitude" if code else "x", not code)
    assert not code or pyproj.CRS(data.crs).to_epsg() == code


def test_geojson_as_a_sequence_or_in_a_code_page(read):
    texts = (f"\x1e{json.dumps(each)}\n" for each in json.loads(geojson())["features"])
    assert read("".join(texts), "a.geojsons").y.tolist() == [2.5, 1.5, 4]
    content = geojson().replace(b'"v"', '"地表"'.encode("cp932"))  # the last byte of this name is a backslash
    with pytest.raises(DataError, match=r"not UTF-8.*encoding="):
        read(content, "a.geojson")
    assert read(content, "a.geojson", encoding="cp932").response.name == "地表"


@pytest.mark.parametrize(
    "script",
    [
        "ALTER TABLE {0} ADD definition_12_063; UPDATE {0} SET definition_12_063 = definition",
        "ALTER TABLE {0} ADD organization DEFAULT 'epsg';"
        "ALTER TABLE {0} ADD organization_coordsys_id DEFAULT 4326",
        "UPDATE gpkg_geometry_columns SET srs_id = 0",
    ],
)
def test_a_geopackage_with_no_wkt_1(read, script):
    script = (script + "; UPDATE {0} SET definition = 'undefined'").format("gpkg_spatial_ref_sys")
    assert names_of(read(geopackage(1, script), "a.gpkg")) == ["longitude", "latitude", "v"]


@pytest.mark.parametrize(
    ("cpg", "driver", "encoding", "name"),
    [
        ("65001", 0, "utf-8", "Łód"),
        ("88592", 0, "iso8859-2", "Świt"),
        ("OEM 866", 0, "cp866", "Зной"),
        ("ANSI 1251", 0x57, "cp1251", "Зной"),
        (None, 0xC9, "cp1251", "Зной"),
        (None, 0x13, "cp932", "気温"),
        (None, 0x57, "cp1252", "Höhe"),
    ],
)
def test_a_shapefiles_code_page(read, cpg, driver, encoding, name):
    parts = shape_parts() | ({"folder/a.cpg": cpg} if cpg else {})
    fields = bytearray(parts["folder/a.dbf"])
    fields[29], fields[96:107] = driver, name.encode(encoding).ljust(11, b"\0")
    assert read(zipped(parts | {"folder/a.dbf": bytes(fields)}), "a.zip").response.name == name
