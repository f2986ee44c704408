"""Colour maps, and values turned into pixels."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from bokeh import palettes
from numpy.typing import NDArray
from scipy import ndimage

from fifagp_explore._types import Floats

_LAND = ["#2f6b4f", "#6aa05a", "#c9cf7e", "#c99a5b", "#8f6149", "#b9aaa2", "#f7f5f2"]
PALETTES = {
    "Viridis": palettes.Viridis256,
    "Magma": palettes.Magma256[24:],
    "Cividis": palettes.Cividis256,
    "Turbo": palettes.Turbo256,
    "Blue to red": palettes.interp_palette(palettes.RdBu11, 255),
    "Terrain": palettes.interp_palette(_LAND, 256),
    "Greys": palettes.Greys256[24:],
}
VALUES, SPREAD, DIVERGING = "Viridis", "Magma", "Blue to red"
_VEILED_OPACITY, _SMOOTH_PIXELS = 0.22, 300


class Scale(NamedTuple):
    """Limits that are not `is_exact` may be kept from an earlier frame, if they are close."""

    palette: str
    low: float
    high: float
    is_exact: bool = False


def limits_of(values: Floats, symmetric: bool = False) -> tuple[float, float]:
    """Colour limits that a few outliers do not stretch."""
    finite = values[np.isfinite(values)].ravel()
    if not finite.size:
        return 0.0, 1.0
    low, high = np.quantile(finite[:: 1 + finite.size // 50_000], [0.005, 0.995]).tolist()
    reach = max(abs(low), abs(high))
    return (-reach, reach) if symmetric else (low, high)


def scale_of_part(values: Floats) -> Scale:
    """About zero, unless it is the part that carries the level."""
    if abs(np.nanmean(values)) > np.nanstd(values):
        return Scale(VALUES, *limits_of(values))
    return Scale(DIVERGING, *limits_of(values, symmetric=True))


def as_pixels(values: Floats, scale: Scale, veil: Floats | None) -> NDArray[np.uint32]:
    """NaN is transparent. `veil` fades a pixel into the page, fully at 1."""
    table = _table(scale.palette)
    shares = np.nan_to_num((values - scale.low) / (scale.high - scale.low))
    pixels = table[(np.clip(shares, 0, 1) * (len(table) - 1) + 0.5).astype(np.intp)]
    opacity = 255 if veil is None else 255 - 255 * (1 - _VEILED_OPACITY) * np.clip(veil, 0, 1)
    return pixels | (np.where(np.isnan(values), 0, opacity).astype(np.uint32) << np.uint32(24))


def enlarged(values: Floats) -> Floats:
    """Cubic interpolation of a smooth field whose first and last values lie on the picture's edges."""
    return _enlarging(values.shape[0]) @ values @ _enlarging(values.shape[1]).T


@lru_cache(maxsize=8)
def _enlarging(size: int) -> Floats:
    count = max(_SMOOTH_PIXELS, size)
    places = [(np.arange(count) + 0.5) / count * (size - 1)]
    return np.array([ndimage.map_coordinates(unit, places, mode="nearest") for unit in np.eye(size)]).T


@cache
def _table(palette: str) -> NDArray[np.uint32]:
    """Red, green and blue as an image holds them, with no opacity yet."""
    return np.frombuffer(b"".join(bytes.fromhex(each[1:7] + "00") for each in PALETTES[palette]), "<u4")
