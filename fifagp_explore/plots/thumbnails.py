"""Small multiples as plain markup. Dozens of them cost the browser less than one Bokeh figure does."""

import base64
import io
from typing import NamedTuple

import numpy as np
from PIL import Image

from fifagp_explore._types import Floats
from fifagp_explore.frames.lines import series_axis
from fifagp_explore.frames.plane import drawn_values, nearest
from fifagp_explore.frames.requests import Picture
from fifagp_explore.plots import colours, reduce, style
from fifagp_explore.plots.fit import padded

_WIDTH = 400  # of a drawing, in whole units: about two a pixel
_HEIGHT = 200
_MOST_DOTS = 250
_BUCKETS = 90
_MOST_PIXELS_ALONG = 110


class Limits(NamedTuple):
    """What a thumbnail spans: along a curve, and in the response."""

    across: reduce.Interval
    up: reduce.Interval

    @classmethod
    def of(cls, picture: Picture) -> "Limits":
        """Those of the data, so that a thumbnail holds still when its fit arrives."""
        data = picture.request.split.whole
        x, values = data.x[:, series_axis(data)], drawn_values(data)
        up = colours.limits_of(values) if picture.plane else (float(values.min()), float(values.max()))
        return cls(picture.request.reach or (float(x.min()), float(x.max())), up)

    @classmethod
    def around(cls, every: list["Limits"]) -> "Limits":
        (left, bottom), (right, top) = np.min(every, axis=0)[:, 0], np.max(every, axis=0)[:, 1]
        return cls((float(left), float(right)), (float(bottom), float(top)))


def thumbnail(picture: Picture, limits: Limits) -> str:
    """It holds no text, and so nothing of a user's that needs escaping."""
    return _curve(picture, limits) if picture.plane is None else _map(picture, limits)


def _curve(picture: Picture, limits: Limits) -> str:
    data, curve = picture.request.split.whole, picture.curve
    across, up = padded(np.array(limits.across), 0.02), padded(np.array(limits.up), 0.1)

    def pairs(x: Floats, y: Floats) -> list[str]:
        columns = np.interp(x, across, (0, _WIDTH))
        rows = np.interp(y, up, (_HEIGHT, 0))
        return [f"{column:.0f} {row:.0f}" for column, row in zip(columns, rows, strict=True)]

    some = data.rows(slice(None, None, 1 + len(data.y) // _MOST_DOTS))
    dots = "".join(f"M{pair}h0" for pair in pairs(some.x[:, series_axis(data)], drawn_values(some)))
    size = 4 if len(some.y) < _MOST_DOTS / 4 else 2.4
    paths = [f'<path d="{dots}" stroke="{style.DATA}" stroke-width="{size}" opacity=".7"/>']
    if curve is not None:
        x, lower, _ = reduce.extremes(curve.x, curve.lower, _BUCKETS)
        upper = reduce.extremes(curve.x, curve.upper, _BUCKETS)[2]
        band = " ".join(pairs(x, lower) + pairs(x, upper)[::-1])
        mean = " ".join(pairs(*reduce.outline(curve.x, curve.mean, _BUCKETS)))
        paths.append(f'<path d="M{band}z" fill="{style.PRIMARY}" stroke="none" opacity=".25"/>')
        paths.append(f'<path d="M{mean}" stroke="{style.PRIMARY}"/>')
    box = f'viewBox="0 0 {_WIDTH} {_HEIGHT}" preserveAspectRatio="none"'
    return f'<svg {box} aria-hidden="true">{"".join(paths)}</svg>'


def _map(picture: Picture, limits: Limits) -> str:
    plane, estimate = picture.plane, picture.estimate
    assert plane is not None
    rows, columns = (
        nearest(each, np.linspace(each[0], each[-1], min(len(each), _MOST_PIXELS_ALONG)))
        for each in (plane.ys, plane.xs)
    )
    cells = np.ix_(rows[::-1], columns)
    values = plane.cells if estimate is None else plane.image(estimate.mean)
    veil = None if estimate is None or picture.is_empty is None else picture.is_empty[cells].astype(float)
    scale = colours.Scale(colours.VALUES, *padded(np.array(limits.up), 1e-9))
    pixels = np.ascontiguousarray(colours.as_pixels(values[cells], scale, veil), "<u4")
    Image.frombytes("RGBA", pixels.shape[::-1], pixels.tobytes()).save(file := io.BytesIO(), "PNG")
    shape = f"aspect-ratio:{plane.shape:.3f}" if plane.suits_true_shape else ""
    content = base64.b64encode(file.getvalue()).decode()
    return f'<img alt="" style="{shape}" src="data:image/png;base64,{content}">'
