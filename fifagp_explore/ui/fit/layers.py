"""What each layer of a map shows: its image or markers, its colours and its name."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from fifagp_explore._types import Floats
from fifagp_explore.frames.plane import Plane, nearest
from fifagp_explore.frames.requests import Picture
from fifagp_explore.plots import style
from fifagp_explore.plots.colours import DIVERGING, SPREAD, VALUES, Scale, limits_of, scale_of_part

VARYING_SD = "Varying sd"
LAYERS = ("Mean", "Sd", "Draw", "Data", "Residuals", "Piece", VARYING_SD, "Exceedance")


class Layer(NamedTuple):
    """`reading` is the pointer's name for its value, if not the mean. `is_fit` if it covers gaps too."""

    heading: str
    scale: Scale
    image: Floats | None = None
    markers: Floats | None = None
    reading: str = ""
    units: str = ""
    is_fit: bool = False


def layer_of(name: str, picture: Picture, data_limits: tuple[float, float], threshold: float) -> Layer:
    """With no fit, every layer is the data. `data_limits` are those of all of them."""
    plane, estimate, is_empty = picture.plane, picture.estimate, picture.is_empty
    assert plane is not None
    assert is_empty is not None
    response, values = plane.data.response, Scale(VALUES, *data_limits)
    label, units = response.label, response.units
    if name == "Data" or estimate is None:
        image, markers = (None, plane.values) if plane.has_markers else (plane.cells, None)
        return Layer(f"Observed {label}", values, image, markers)
    near = ~is_empty | is_empty.all()
    if name == "Residuals":
        left = plane.residuals(estimate.mean)
        scale = Scale(DIVERGING, *limits_of(left, symmetric=True))
        image, markers = (None, left) if plane.has_markers else (left, None)
        return Layer(f"Data minus mean, {label}", scale, image, markers, "data minus mean", units)
    if name == "Sd":
        sd = plane.image(estimate.sd)
        scale = Scale(SPREAD, 0.0, 1.3 * limits_of(sd[near])[1] if plane.is_smooth else limits_of(sd)[1])
        return Layer(f"Posterior sd of {label}", scale, sd, None, "sd", units, True)
    if name == VARYING_SD and picture.amplitude is not None:
        image = plane.image(picture.amplitude)
        scale = Scale(SPREAD, 0.0, limits_of(image)[1])
        return Layer("Prior sd of the part that varies in size", scale, image, None, "its sd", units, True)
    if name == "Exceedance":
        heading = f"Chance that {response.name} exceeds {style.spell_value(response, threshold)}"
        chance = plane.image(_chance_above(picture, threshold))
        return Layer(heading, Scale(DIVERGING, 0, 1, True), chance, None, "chance", "", True)
    if name == "Piece" and picture.pictured_parts and (image := picture.pictured_parts[0].image) is not None:
        scale = scale_of_part(image[near])
        return Layer(picture.pictured_parts[0].name, scale, image, None, "this part", units, True)
    # The mean shares the data's colours, unless noise would leave it only a few of them.
    mean = plane.image(estimate.mean)
    own = limits_of(mean[near])
    if len(plane.data.inputs) <= 2 and np.ptp(own) < 0.6 * np.ptp(data_limits):
        values = Scale(VALUES, *own)
    if name == "Draw" and picture.draw is not None:
        return Layer(
            f"One draw of {label}", values, plane.image(picture.draw), None, "this draw", units, True
        )
    return Layer(f"Posterior mean of {label}", values, mean, is_fit=True)


def describe_place(picture: Picture, layer: Layer, x: float, y: float) -> str:
    """For the pointer at (x, y), in the figure's coordinates."""
    plane, estimate = picture.plane, picture.estimate
    assert plane is not None
    response, cell = plane.data.response, _cell(plane, x, y)
    lines = [_position(plane, cell)]
    if estimate is not None:
        values = (float(plane.image(each)[cell]) for each in (estimate.mean, estimate.lower, estimate.upper))
        lines.append(f"mean {style.spell_estimate(values, response.units)}")
    if layer.reading and layer.image is not None and np.isfinite(value := float(layer.image[cell])):
        number = (
            f"{value:.1%}" if layer.reading == "chance" else f"{style.three_figures(value)} {layer.units}"
        )
        lines.append(f"{layer.reading} {number}".strip())
    if plane.has_markers and (marker := nearest_marker(plane, x, y)) is not None:
        lines.append(f"observed nearby {style.spell_value(response, plane.values[marker])}")
    elif not plane.has_markers and np.isfinite(observed := plane.cells[cell]):
        lines.append(f"observed {style.spell_value(response, observed)}")
    return "\n".join(lines)


def describe_pixel(plane: Plane, image: Floats, units: str, x: float, y: float) -> str:
    cell = _cell(plane, x, y)
    value = style.three_figures(image[cell]) if np.isfinite(image[cell]) else ""
    return f"{_position(plane, cell)}\n{value} {units}".strip()


def nearest_marker(plane: Plane, x: float, y: float) -> int | None:
    """The observation under the pointer, if there is one."""
    x_unit, y_unit = map(style.axis_unit, plane.variables)
    distances = np.hypot((plane.x - x / x_unit) / np.ptp(plane.xs), (plane.y - y / y_unit) / np.ptp(plane.ys))
    return int(distances.argmin()) if len(distances) and distances.min() < 0.012 else None


def _cell(plane: Plane, x: float, y: float) -> tuple[int, int]:
    x_unit, y_unit = map(style.axis_unit, plane.variables)
    return int(nearest(plane.ys, y / y_unit)), int(nearest(plane.xs, x / x_unit))


def _position(plane: Plane, cell: tuple[int, int]) -> str:
    pairs = zip(plane.variables, (plane.xs, plane.ys), cell[::-1], strict=True)
    return style.spell_place(
        plane.variables, [style.rounded(each, raster[at], np.ptp(raster)) for each, raster, at in pairs]
    )


def _chance_above(picture: Picture, threshold: float) -> Floats:
    """That the fit, without its noise, is above it."""
    estimate, snapshot = picture.estimate, picture.snapshot
    assert estimate is not None
    assert snapshot is not None
    mean, sd = estimate.latent_mean, np.maximum(estimate.latent_sd, 1e-300)
    if (latent := snapshot.preview.engine.family.model.latent) is not None:
        values = np.linspace((mean - 6 * sd).min(), (mean + 6 * sd).max(), 2000)
        threshold = float(
            np.interp(threshold, latent.expected(values, np.array([estimate.noise_sd])), values)
        )
    return ndtr(np.clip(mean - threshold, -40 * sd, 40 * sd) / sd)
