"""A finished fit at a glance: its curve, or its map."""

from fifagp_explore.data import Data
from fifagp_explore.frames.holding import Split
from fifagp_explore.frames.lines import is_series
from fifagp_explore.frames.pictures import Painter
from fifagp_explore.frames.plane import stops
from fifagp_explore.frames.requests import Picture, Request
from fifagp_explore.runs.maps.cells import map_axes
from fifagp_explore.sampling.record import Record
from fifagp_explore.sampling.watch import Curve

_MOST_PASSES = 5  # each adds about a third of a second of the run's states


def portrait_of(
    data: Data,
    record: Record | None = None,
    reach: tuple[float, float] | None = None,
    held: tuple[float, ...] | None = None,
) -> Picture:
    """The data, with the fit's `curve` or its `estimate` on a `plane` if there is a record.

    Args:
        reach: How far a curve must run, each way.
        held: Where a map's other inputs are held. By default, at their middle values.
    """
    request = Request(Split(data, data), "Runs", reach=reach, pair=(record,) if record else ())
    if not is_series(data):
        middles = (float(each[len(each) // 2]) for each in map(stops, data.x.T))
        request = request._replace(axes=map_axes(data), held=held or tuple(middles))
    painter = Painter()
    for _ in range(_MOST_PASSES):
        if not (picture := painter.paint(request, None)).is_rough:
            break
    fit = picture.pair[0] if record else None
    picture = picture._replace(request=request._replace(pair=()), pair=())  # or it would keep the run alive
    return picture._replace(curve=fit) if isinstance(fit, Curve) else picture._replace(estimate=fit)
