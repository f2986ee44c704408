"""What a joint model draws over its map: each component's range, and a place's neighbours."""

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.frames.geostatistics import Ellipse
from fifagp_explore.frames.plane import Plane
from fifagp_explore.frames.requests import Picture
from fifagp_explore.plots import style
from fifagp_explore.plots.maps import MapPlot

_MOST_RINGS, _ROUND, _LARGEST = 1500, 1.05, 40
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
    ellipses = ellipses_on(picture) if with_ranges else []
    lines, labels = [], []
    for number, ellipse in enumerate(ellipses):
        # A named radius says that this is a ruler, and not a selection. Names take turns above and below.
        outline = _outline(ellipse, plane)
        tip = outline[(outline[:, 1] * (-1) ** number).argmax()]
        lines += [outline, np.array([outline[:-1].mean(axis=0), tip])]
        labels.append((*tip.tolist(), ellipse.name if len(ellipses) > 1 else "one length-scale"))
    plot.show_labels(labels)
    left_out = picture.request.split.left_out
    plot.mark_left_out(_GAP[:0] if left_out is None else plane.place(left_out.x[:_MOST_RINGS]))
    plot.show_marks("marks", np.concatenate([_GAP[:0], *(part for line in lines for part in (line, _GAP))]))
    rows = picture.doubtful if picture.estimate and picture.doubtful is not None else slice(0)
    rings = {style.HELD_OUT: plane.place(picture.request.split.fitted.x[rows][:_MOST_RINGS])}
    if near is not None:
        axes = list(plane.axes)
        rings |= {"white": near.neighbours[:, axes], "black": near.place[None, axes]}
    plot.show_rings(rings)


def describe_overlays(picture: Picture, with_ranges: bool) -> list[str]:
    """Sentences for the map's caption."""
    said, near = [], picture.neighbourhood
    if near is not None and picture.estimate is not None:
        said.append(
            f"Place {near.rank + 1:,} of {near.size:,} in the order (black ring) is conditioned on "
            f"{len(near.neighbours)} earlier ones (white)."
        )
    if with_ranges and (ellipses := ellipses_on(picture)):
        said.append(f"Ellipses are one length-scale: {'; '.join(map(_describe, ellipses))}.")
    if picture.estimate is not None and picture.doubtful is not None and len(picture.doubtful):
        said.append("Red rings are doubtful rows.")
    return said


def _outline(ellipse: Ellipse, plane: Plane) -> Floats:
    return ellipse.outline if ellipse.columns == plane.axes else ellipse.outline[:, ::-1]


def _describe(ellipse: Ellipse) -> str:
    longest, shortest = (style.figures(each, 2) for each in (ellipse.longest, ellipse.shortest))
    if ellipse.longest < _ROUND * ellipse.shortest:
        return f"{ellipse.name}, {longest} {ellipse.units}".strip()
    sizes = f"{longest} by {shortest} {ellipse.units}".strip()
    return f"{ellipse.name}, {sizes} on a bearing of {ellipse.bearing:.0f}°"
