"""A predicted grid as a file: CF NetCDF, GeoTIFF or CSV."""

import os
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import xarray as xr

from fifagp_explore.data import Data, Variable, places
from fifagp_explore.data.clocks import zone_label
from fifagp_explore.data.dataset import Raster
from fifagp_explore.errors import SettingsError, via
from fifagp_explore.runs.export import NETCDF, TIFF, as_table, write_netcdf
from fifagp_explore.runs.maps.cells import MapCells
from fifagp_explore.runs.points import coordinates
from fifagp_explore.runs.reference import reference_system

_MOST_BANDS = 65_535


def check_grid_file(cells: MapCells, path: str | os.PathLike[str]) -> None:
    """Refuse a file that cannot hold the cells, before any is predicted."""
    suffix = Path(path).suffix.lower()
    if suffix not in (*NETCDF, *TIFF, ".csv"):
        raise SettingsError(f"A grid is saved as .tif, .nc or .csv, and {Path(path).name} is none of them.")
    if suffix in TIFF and cells.raster is None:
        raise SettingsError(
            "A GeoTIFF needs evenly spaced cells, and the data's are not. "
            "Give their size" + via("resolution") + ", or save NetCDF."
        )
    if suffix in TIFF and 4 * np.prod(cells.shape[:-2]) > _MOST_BANDS:
        raise SettingsError(
            "There are too many layers for a GeoTIFF. Choose some" + via("at") + ", or save NetCDF."
        )


def write_grid(data: Data, cells: MapCells, grid: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """`grid` is what was predicted on `cells`. The suffix decides the format."""
    check_grid_file(cells, path)
    suffix = Path(path).suffix.lower()
    if suffix in NETCDF:
        write_netcdf(grid, path)
    elif suffix in TIFF:
        _write_geotiff(data, cells, grid, path)
    else:
        labels = coordinates(data.inputs, cells.points())
        if "far" in grid.coords:
            labels["far"] = ("point", grid["far"].values.ravel())
        columns = {name: ("point", each.values.ravel(), each.attrs) for name, each in grid.data_vars.items()}
        as_table(data, xr.Dataset(columns, labels, grid.attrs)).to_csv(path, index=False)


def _spelled(variable: Variable, value: float) -> str:
    return f"{variable.spell(value)} {zone_label(variable.zone)}".strip()


def _write_geotiff(data: Data, cells: MapCells, grid: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """A band for each statistic, the mean first; with times or levels, for each of those in turn."""
    import rasterio

    assert cells.raster is not None
    crs = reference_system(data, is_map=True)
    raster = cells.raster
    if [variable.name for variable in data.inputs] == ["row", "column"]:  # a matrix stays as it is printed
        a, _, c, _, e, f = raster.transform
        raster = Raster((a, 0, c, 0, -e, f + e * raster.height), raster.height, raster.width)
    scale = places.units_a_step(data.inputs[cells.axes[0]].units, crs) if crs else 1
    # The grid's axes rise, and the file's run as its transform says.
    rows, columns = (-1 if cells.xs.ndim == 1 and raster.transform[at] < 0 else 1 for at in (4, 0))
    layers = product(
        *([_spelled(data.inputs[at], v) for v in own] for at, own in cells.layers.items() if own.ndim)
    )
    bands = list(product(grid.data_vars, layers))
    options = {
        "compress": "deflate",
        "predictor": 3,
        "interleave": "band",
        "bigtiff": "if_safer",
        "nodata": np.nan,
    }
    with (
        warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning),
        rasterio.open(
            Path(path).resolve(),
            "w",
            "GTiff",
            raster.width,
            raster.height,
            len(bands),
            crs and crs.to_wkt(),
            rasterio.Affine(*(scale * each for each in raster.transform)),
            "float64",
            **options,
        ) as file,
    ):
        stack = np.concatenate(
            [each.values.reshape(-1, raster.height, raster.width) for each in grid.data_vars.values()]
        )
        file.write(stack[:, ::rows, ::columns])
        file.descriptions = [" ".join([str(name), *layer]) for name, layer in bands]
        file.units = [grid[name].attrs.get("units", "") for name, _ in bands]
        fixed = {
            data.inputs[at].name: _spelled(data.inputs[at], float(own))
            for at, own in cells.layers.items()
            if not own.ndim
        }
        tags = {key: value for key, value in grid.attrs.items() if key not in ("transform", "Conventions")}
        file.update_tags(
            **tags | ({"at": ", ".join(f"{name} {value}" for name, value in fixed.items())} if fixed else {})
        )
