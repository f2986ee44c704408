"""What a joint model draws over its map: each component's range, and a place's neighbours."""

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.frames.geostatistics import Ellipse
from fifagp_explore.frames.plane import Plane
from fifagp_explore.frames.requests import Picture
from fifagp_explore.plots import style
from fifagp_explore.plots.maps import MapPlot

_MOST_RINGS = 1500
_ROUND = 1.05  # an ellipse that is less than so much longer than wide has one size
_LARGEST = 40  # times the map
_LINE_HEIGHT = 0.055  # of the map, between two labels
_GAP = np.full((1, 2), np.nan)


def ellipses_on(picture: Picture) -> list[Ellipse]:
    """Those whose inputs are the plane's axes, unless they would lie far outside it."""
    if (plane := picture.plane) is None or picture.estimate is None:
        return []
    spans = np.ptp(np.reshape(plane.whole.extent, (2, 2)), axis=1)
    return [
        each
        for each in picture.ellipses
        if set(each.columns) == set(plane.axes)
        and (np.ptp(_outline(each, plane), axis=0) < _LARGEST * spans).any()
    ]


def draw_overlays(plot: MapPlot, picture: Picture, with_ranges: bool) -> None:
    plane, near = picture.plane, picture.neighbourhood if picture.estimate else None
    assert plane is not None
    _draw_key(plot, plane, ellipses_on(picture) if with_ranges else [])
    left_out = picture.request.split.left_out
    plot.mark_left_out(_GAP[:0] if left_out is None else plane.place(left_out.x[:_MOST_RINGS]))
    rows = picture.doubtful if picture.estimate and picture.doubtful is not None else slice(0)
    rings = {style.HELD_OUT: plane.place(picture.request.split.fitted.x[rows][:_MOST_RINGS])}
    if near is not None:
        axes = list(plane.axes)
        rings |= {"white": near.neighbours[:, axes], "black": near.place[None, axes]}
    plot.show_rings(rings)


def _draw_key(plot: MapPlot, plane: Plane, ellipses: list[Ellipse]) -> None:
    """Shaded, and each with a leader to its size on the side of the map's middle."""
    low, high = np.reshape(plane.whole.extent, (2, 2)).T
    outlines = [_outline(each, plane) for each in ellipses]
    leaders, labels, last = [_GAP[:0]], [], -np.inf
    if outlines:
        middle = (low + high) / 2
        across, up = np.where(outlines[0].mean(axis=0) < middle, 1, -1)
        edge = min(max((across * each[:, 0]).max() for each in outlines), across * middle[0])
        x = across * (edge + 0.02 * (high - low)[0])
        tips = [np.clip(each[(up * each[:, 1]).argmax()], low, high) for each in outlines]
        for tip, ellipse in sorted(zip(tips, ellipses, strict=True), key=lambda pair: up * pair[0][1]):
            last = max(min(up * tip[1], up * middle[1]), last + _LINE_HEIGHT * (high - low)[1])
            leaders += [np.array([tip, [x, up * last]]), _GAP]
            labels.append((x, up * last, _size(ellipse), "center_left" if across > 0 else "center_right"))
    plot.show_key(outlines, labels)
    plot.show_marks("marks", np.concatenate(leaders))


def describe_overlays(picture: Picture, with_ranges: bool) -> list[str]:
    """Sentences for the map's caption."""
    said, near = [], picture.neighbourhood
    if near is not None and picture.estimate is not None:
        said.append(
            f"Place {near.rank + 1:,} of {near.size:,} in the order (black ring) is conditioned on "
            f"{len(near.neighbours)} earlier ones (white)."
        )
    if with_ranges and (ellipses := ellipses_on(picture)):
        said.append(f"The key shows one length-scale of each part: {'; '.join(map(_describe, ellipses))}.")
    if picture.estimate is not None and picture.doubtful is not None and len(picture.doubtful):
        said.append("Red rings are doubtful rows.")
    return said


def _outline(ellipse: Ellipse, plane: Plane) -> Floats:
    return ellipse.outline if ellipse.columns == plane.axes else ellipse.outline[:, ::-1]


def _is_round(ellipse: Ellipse) -> bool:
    return ellipse.longest < _ROUND * ellipse.shortest


def _size(ellipse: Ellipse) -> str:
    longest, shortest = (
        style.figures(float(f"{each:.2g}"), 2) for each in (ellipse.longest, ellipse.shortest)
    )
    return style.with_units(longest if _is_round(ellipse) else f"{longest} by {shortest}", ellipse.units)


def _describe(ellipse: Ellipse) -> str:
    bearing = "" if _is_round(ellipse) else f" on a bearing of {ellipse.bearing:.0f}°"
    return f"{ellipse.name}, {_size(ellipse)}{bearing}"
