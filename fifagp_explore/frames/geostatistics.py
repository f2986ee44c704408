"""A joint GP of a map as a geostatistician looks at it, in plain numbers for a screen to draw.

Each function takes a snapshot's `preview`, and gives nothing (None, or no items) for a model that has no such
thing: the paper's models, a curve, or for `neighbours_of` a HODLR matrix.

- `ellipses`: each component's length-scale in every direction. It is instant.
- `varying_sd`: how large the components with an amplitude are, from place to place.
- `variogram`: the empirical one beside the fitted one. Make `Pairs` once for the data.
- `neighbours_of`: what the place nearest to a click is conditioned on.

The sparse factor's own pattern and memory are `preview.matrix().sparsity`.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.spatial import KDTree

from fifagp_explore._types import Floats, Ints
from fifagp_explore.data import Data
from fifagp_explore.frames.plane import Plane
from fifagp_explore.kernels import Sum
from fifagp_explore.model import coordinates
from fifagp_explore.model.factors import column_of
from fifagp_explore.sampling.automatic.geometry import geometry_of
from fifagp_explore.sampling.family import FitPreview
from fifagp_explore.sampling.joint.student import central_sd
from fifagp_explore.sampling.reports import WholeCovariance
from fifagp_explore.sparse.factor import inverse_factor

_VERTICES = 73  # of an outline, one every five degrees
_BINS = 16
_LEAST_PAIRS = 8  # in a bin that is shown
_FAR_PAIRS = 60_000  # taken at random
_ANCHORS = 3000  # rows that are paired with their nearest
_NEAR = 6  # for each of those
_MOST_ROWS = 200_000
_ROWS_FOR_SLOPES = 5000
_CORNER = 0.3  # of each side of a map
_MARGIN = 0.03  # likewise, between a key and the edge


class Ellipse(NamedTuple):
    """The places one length-scale from `centre`.

    Attributes:
        columns: The data's two inputs that `centre` and the closed `outline`, of shape (k, 2), are in.
        longest, shortest: Its half axes, in `units`: km on the globe.
        bearing: Of the long axis, in degrees from the second input (north) towards the first, 0 to 180.
        sd: The component's, in the response's units.
    """

    name: str
    columns: tuple[int, ...]
    centre: Floats
    outline: Floats
    longest: float
    shortest: float
    bearing: float
    units: str
    sd: float


class Variogram(NamedTuple):
    """Half the mean squared difference of pairs of rows, less the linear part, by their distance in `units`.

    `fitted` is what the model expects of the same pairs, noise included, so it allows for their directions.
    With heavy tails, both describe the bulk of the rows.
    """

    distances: Floats
    empirical: Floats
    fitted: Floats
    counts: Ints
    units: str


class Neighbourhood(NamedTuple):
    """Points are in the data's inputs. `weights` are the regression on `neighbours`. Rank 0 is coarsest."""

    place: Floats
    neighbours: Floats
    weights: Floats
    rank: int
    size: int


def _fit(preview: FitPreview) -> WholeCovariance | None:
    engine, states = preview.engine, preview.states or preview.recent
    return engine.covariance(states) if states and len(engine.family.model.data.inputs) > 1 else None


def ellipses(preview: FitPreview, centre: Floats | None = None) -> list[Ellipse]:
    """One for each component that has a place. `centre` has every input; by default the data's middle."""
    if (fit := _fit(preview)) is None:
        return []
    model, theta, found = fit.model, fit.theta, []
    x = model.data.x
    centre = (x.min(axis=0) + x.max(axis=0)) / 2 if centre is None else np.asarray(centre, np.float64)
    for term, name in enumerate(model.names):
        for factor in (model.factors[each] for each in model.terms[term]):
            if len((place := factor.extents[0]).inputs) != 2:
                continue
            columns, along = list(place.inputs), factor.along(theta.tolist())
            sizes = 1e-3 * np.maximum(
                np.ptp(x[:, columns], axis=0), 1e-3 * np.ptp(x[:, columns], axis=0).max()
            )
            steps = np.eye(x.shape[1])[columns] * sizes[:, None]
            moves = (model.frame(centre + steps) - model.frame(centre - steps)) / (2 * sizes[:, None])
            own, real = along.project(moves) / along.kernel.length_scale, moves[:, place.columns]
            rates, axes = eigh(own @ own.T, real @ real.T + 1e-12 * np.sum(real**2) * np.eye(2))
            angles, lengths = np.linspace(0, 2 * np.pi, _VERTICES), np.maximum(rates, 1e-300) ** -0.5
            outline = centre[columns] + np.column_stack([np.cos(angles), np.sin(angles)]) @ (axes * lengths).T
            bearing = math.degrees(math.atan2(*(axes[:, 0] * np.linalg.norm(real, axis=1)))) % 180
            sd = model.scale * math.exp(theta[term])
            found.append(
                Ellipse(
                    name,
                    place.inputs,
                    centre[columns],
                    outline,
                    lengths[0],
                    lengths[1],
                    bearing,
                    place.units,
                    sd,
                )
            )
    return found


def in_a_corner(preview: FitPreview, found: list[Ellipse], plane: Plane) -> list[Ellipse]:
    """Those that lie in the plane, drawn afresh in its emptiest corner: a key, like a map's scale bar."""
    if not (found := [each for each in found if set(each.columns) == set(plane.axes)]):
        return []
    x, columns = plane.data.x, list(found[0].columns)
    ends = np.reshape(plane.extent, (2, 2))[[plane.axes.index(column) for column in columns]]
    spans = np.ptp(ends, axis=1)
    shares = (x[:: 1 + len(x) // _ROWS_FOR_SLOPES, columns] - ends[:, 0]) / spans
    corners = np.array([(0, 0), (0, 1), (1, 0), (1, 1)])
    corner = min(corners, key=lambda each: np.count_nonzero((np.abs(shares - each) < _CORNER).all(axis=1)))
    centre, names = (x.min(axis=0) + x.max(axis=0)) / 2, {each.name for each in found}
    for _ in range(2):  # on the globe, their width changes as they move
        reach = np.max([np.ptp(each.outline, axis=0) / 2 for each in found], axis=0)
        inset = np.minimum(reach / spans + _MARGIN, _CORNER)
        centre[columns] = ends[:, 0] + spans * np.abs(corner - inset)
        found = [each for each in ellipses(preview, centre) if each.name in names]
        found = [each for each in found if list(each.columns) == columns]
    return found


def varying_sd(preview: FitPreview, points: Floats) -> Floats | None:
    """The prior sd, at these points, of the components whose size changes from place to place."""
    if (fit := _fit(preview)) is None or not fit.model.amplitudes:
        return None
    terms, sites = fit.model.kernel(fit.theta).terms, fit.model.frame(points)
    return fit.model.scale * np.sqrt(sum(terms[each].scales(sites) ** 2 for each in fit.model.amplitudes))


class Pairs:
    """Pairs of rows at every distance, in bins. They share their time and depth, if those repeat."""

    def __init__(self, data: Data) -> None:
        geometry, random = geometry_of(data), np.random.default_rng(0)
        rows = random.permutation(len(data.y))[:_MOST_ROWS]
        self.data, x, self.rows, self.units = data, data.x[rows], np.empty((2, 0), np.int64), ""
        self.bins, self.distances = np.empty(0, np.int64), np.empty(0)
        if not geometry.has_place:
            return
        columns = [column_of(data, name) for name in geometry.where[0]]
        globe = coordinates.globe_columns(data)
        places = x[:, columns] if globe is None else coordinates.on_globe(*x[:, list(globe)].T)
        slices, span = np.zeros(len(x), np.int64), math.hypot(*np.ptp(places, axis=0))
        if through := [column_of(data, name) for (name,) in geometry.through]:
            slices = coordinates.distinct(x[:, through])[1]
            slices = slices if slices.max() < len(x) / 3 else 0 * slices
        order, counts = np.argsort(slices, kind="stable"), np.bincount(slices)
        first = random.integers(len(x), size=_FAR_PAIRS)
        offsets = (counts.cumsum() - counts)[slices[first]] + random.integers(counts[slices[first]])
        found, apart, size = [[first, order[offsets]]], np.column_stack([places, 2 * span * slices]), len(x)
        while size > _ANCHORS // 4:  # random pairs are seldom near
            near = KDTree(apart[:size]).query(apart[: min(size, _ANCHORS)], _NEAR + 1)[1]
            found.append([np.repeat(near[:, 0], _NEAR), near[:, 1:].ravel()])
            size //= 4
        pairs = np.unique(np.sort(np.hstack(found), axis=0), axis=1)
        distances = np.linalg.norm(apart[pairs[0]] - apart[pairs[1]], axis=1)
        is_used = (pairs[0] != pairs[1]) & (distances < span / 2)
        self.rows, self.distances = rows[pairs[:, is_used]], distances[is_used]
        self.bins = (_BINS * np.sqrt(2 * self.distances / span)).astype(np.int64)
        self.units = data.inputs[columns[0]].units if globe is None else "km"


def variogram(preview: FitPreview, pairs: Pairs) -> Variogram | None:
    """In the response's units, squared. None for binary data and counts."""
    if (fit := _fit(preview)) is None or fit.model.latent is not None or not len(pairs.bins):
        return None
    model, theta, data = fit.model, fit.theta, pairs.data
    some = slice(None, None, 1 + len(data.y) // _ROWS_FOR_SLOPES)
    one, other = map(model.frame, data.x[pairs.rows])
    design = model.linear.rows(data.x[some]).T
    slopes = np.linalg.lstsq(design, data.y[some] - model.centre, rcond=1e-3)[0]
    differences = np.subtract(*data.y[pairs.rows]) - slopes @ np.subtract(
        *map(model.linear.rows, data.x[pairs.rows])
    )
    kernel, freedom = model.kernel(theta), model.freedom(theta)
    noise = (
        sum(model.noise_variance(theta, model.noise_basis(each)) for each in (one, other))
        * central_sd(freedom) ** 2
    )
    expected = kernel.variance(one) + kernel.variance(other) - 2 * _paired(kernel, one, other) + noise
    counts = np.bincount(pairs.bins)
    is_kept = counts >= _LEAST_PAIRS
    distances, empirical, roots, fitted = (
        np.bincount(pairs.bins, each)[is_kept] / counts[is_kept]
        for each in (
            pairs.distances,
            differences**2 / 2,
            np.abs(differences) ** 0.5,
            model.scale**2 * expected / 2,
        )
    )
    if math.isfinite(freedom):  # Cressie and Hawkins's estimate, which a few wild rows cannot rule
        empirical = roots**4 / (2 * (0.457 + 0.494 / counts[is_kept]))
    return Variogram(distances, empirical, fitted, counts[is_kept], pairs.units)


def _paired(kernel: Sum, one: Floats, other: Floats) -> Floats:
    total = np.zeros(len(one))
    for term in kernel.terms:
        factors = (each.kernel(np.linalg.norm(each.project(one - other), axis=1)) for each in term.factors)
        total += term.scales(one) * term.scales(other) * math.prod(factors)
    return total


def neighbours_of(preview: FitPreview, point: Floats) -> Neighbourhood | None:
    """Of the observed place nearest to a point, which has every input."""
    if (fit := _fit(preview)) is None or fit.places is None:
        return None
    model, theta, places = fit.model, fit.theta, fit.places
    offsets = places.metric.main(places.points) - places.metric.main(model.frame(np.atleast_2d(point)))
    rank = int(np.sum(offsets**2, axis=1).argmin())
    (_, columns), values = inverse_factor(places.table(model.kernel(theta)), places.rows(np.array([rank])))
    row_of_site = np.empty(len(places.points), np.int64)
    row_of_site[model.frame.site_of_row] = np.arange(len(model.data.y))
    x = model.data.x[row_of_site[places.order[columns]]]
    return Neighbourhood(x[-1], x[:-1], -values[:-1] / values[-1], rank, len(places.points))
