"""The cost of means over 50 polygons that tile `terrain`, against that of `predict_grid`.

    python -m benchmarks.questions [RUN.nc ...]

Without saved runs of that sample, it fits the default model and the automatic one. Times are of the
processor. It fails if a ratio is over 3.
"""

import sys
import warnings

import numpy as np
import shapely

import fifagp_explore as fx
from benchmarks.timing import cpu_times, peak_megabytes

POLYGONS = 50
MOST_RATIO = 3


def districts(data: fx.Data) -> list[shapely.Geometry]:
    """Voronoi cells of random places, cut to the data's box."""
    low, high = data.x.min(axis=0), data.x.max(axis=0)
    seeds = shapely.multipoints(np.random.default_rng(0).uniform(low, high, (POLYGONS, 2)))
    return list(shapely.intersection(shapely.voronoi_polygons(seeds).geoms, shapely.box(*low, *high)))


def measure(run: fx.Run) -> float:
    polygons, found = districts(run.data), []
    grid, zonal = cpu_times(run.predict_grid, lambda: found.append(run.zonal(polygons)), repeats=2)
    print(
        f"{run.model[:40]:40}  predict_grid {grid:5.2f} s  zonal {zonal:5.2f} s  ratio {zonal / grid:.2f}  "
        f"{found[0].attrs['draws']} draws  peak {peak_megabytes():.0f} MB"
    )
    return zonal / grid


if __name__ == "__main__":
    warnings.simplefilter("ignore", fx.FarFromDataWarning)
    fits = (fx.fit(fx.sample_data("terrain"), model=model, progress=False) for model in (None, "auto"))
    ratios = [measure(run) for run in (map(fx.open_run, sys.argv[1:]) if sys.argv[1:] else fits)]
    sys.exit(max(ratios) > MOST_RATIO)
