"""Means over polygons that are uploaded or drawn, and the share of each that lies above a threshold."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from fifagp_explore.data import Data, places
from fifagp_explore.data.phrases import counted
from fifagp_explore.data.readers.files import File
from fifagp_explore.data.readers.polygons import read_polygons
from fifagp_explore.errors import SettingsError
from fifagp_explore.frames.lines import is_series
from fifagp_explore.frames.plane import Plane, Window
from fifagp_explore.frames.requests import Picture
from fifagp_explore.plots import style
from fifagp_explore.plots.marks import Marks
from fifagp_explore.runs.maps.cells import map_axes
from fifagp_explore.runs.maps.zones import Zones, read_zones
from fifagp_explore.runs.questions.areas import zonal_means
from fifagp_explore.ui.ask import tables
from fifagp_explore.ui.ask.enquiry import Answer, Change, Controls, Enquiry, Scene, remarks_of, statistics
from fifagp_explore.ui.deck import inputs

Corners = tuple[tuple[float, float], ...]
_CLOSING_SHARE = 0.08  # a click this near the first corner, as a share of the polygon's size, closes it
_PIXELS_ACROSS = 1500  # finer detail of an outline is not sent
_MOST_NAMED = 40
_LONGEST_EDGE = 90  # degrees; a longer one would be taken to go the other way round the globe
_BY_NUMBER = "(their numbers)"


@dataclass(frozen=True, eq=False)
class Upload:
    """Compared by identity, so that no frame reads through its bytes."""

    file: File


@dataclass(frozen=True)
class Areas(Enquiry):
    """`corners` are those of a polygon that is still being drawn, and `window` is the part in view."""

    upload: Upload | None = None
    by: str = ""
    layer: str = ""
    drawn: tuple[Corners, ...] = ()
    above: str = ""
    corners: Corners = field(default=(), compare=False)
    window: Window | None = field(default=None, compare=False)
    is_panning: bool = field(default=False, compare=False)

    name = "Areas"
    hint = "Drag round an area, or click its corners and then the first again."
    side = "Each area"

    @staticmethod
    def suits(data: Data) -> bool:
        return not is_series(data) and not any(data.inputs[axis].levels for axis in map_axes(data))

    @property
    def invitation(self) -> str:
        if self.upload or self.drawn:
            return ""
        return "Draw an area on the map, or upload polygons: GeoJSON, a zipped shapefile or a GeoPackage."

    @property
    def drag(self) -> str:
        return "pan" if self.is_panning else "lasso"

    def controls(self, scene: Scene, answer: Answer | None, change: Change) -> Controls:
        names = answer.options if answer else ()
        has_layers = self.layer or (answer and any("Read the layer" in note for note in answer.notes))
        return [
            inputs.choice("menu", "Name by", names, self.by, lambda by: change(by=by)),
            inputs.field("Layer", self.layer, lambda text: change(layer=text, by=""), "first", "date field")
            if has_layers
            else None,
            inputs.field("Share above", self.above, lambda text: change(above=text), "none"),
        ]

    def drawing_controls(self, plane: Plane, change: Change) -> Controls:
        """Zooming and panning by the keys, and then adding the view, is the keyboard's way to draw."""
        left, right, bottom, top = self.window or plane.extent
        box = ((left, bottom), (right, bottom), (right, top), (left, top))
        undone = {"corners": self.corners[:-1]} if self.corners else {"drawn": self.drawn[:-1]}
        modes = {"Draw": False, "Pan": True}
        return [
            inputs.choice("tabs", "Pointer", modes, self.is_panning, lambda new: change(is_panning=new)),
            inputs.button("Add the view as an area", lambda: self._add(box, change), "Add the view"),
            inputs.button("Close the polygon", lambda: self._add(self.corners, change), is_main=True)
            if self.corners[2:]
            else None,
            inputs.button("Undo", lambda: change(**undone), is_enabled=bool(self.corners or self.drawn)),
            inputs.button(
                "Clear",
                lambda: change(upload=None, by="", layer="", drawn=(), corners=()),
                is_enabled=bool(self.corners or not self.invitation),
            ),
        ]

    def handlers(self, scene: Scene, picture: Picture, change: Change) -> dict[str, Callable[..., Any]]:
        assert picture.plane is not None
        across, up = map(style.axis_unit, picture.plane.variables)

        def lassoed(xs: list[float], ys: list[float]) -> None:
            self._add(tuple((x / across, y / up) for x, y in zip(xs, ys, strict=True)), change)

        def tapped(x: float, y: float) -> None:
            corner = x / across, y / up
            gap = np.abs(np.subtract(corner, self.corners[0])) if self.corners[2:] else None
            if gap is not None and (gap <= _CLOSING_SHARE * np.ptp(self.corners, axis=0)).all():
                self._add(self.corners, change)
            else:
                change(corners=(*self.corners, corner))

        return {} if self.is_panning else {"lasso": lassoed, "tap": tapped}

    def in_view(self, scene: Scene, window: Window | None) -> "Areas":
        return replace(self, window=window)

    def _add(self, corners: Corners, change: Change) -> None:
        """A stroke with no area is a slip of the hand."""
        has_area = len(corners) > 2 and not _enclosed(corners).is_empty
        change(drawn=(*self.drawn, corners) if has_area else self.drawn, corners=())

    def marks(self, answer: Answer | None) -> Marks:
        """What was drawn shows at once, and need not wait for its answer."""
        rings = [(*each, each[0], (np.nan, np.nan)) for each in self.drawn]
        marks = (
            answer.marks if answer else Marks(outlines=_columns([each for ring in rings for each in ring]))
        )
        return marks._replace(corners=_columns(self.corners))

    def _zones(self, data: Data) -> tuple[Zones, tuple[str, ...]]:
        """With the attributes that could name the uploaded polygons, the likeliest first."""
        found: list[Zones] = []
        names: tuple[str, ...] = ()
        if self.upload is not None:
            layer = self.layer.strip() or None
            names = _naming_attributes(read_polygons(self.upload.file, layer).attributes)
            by = self.by or names[0]
            found.append(read_zones(data, self.upload.file, None if by == _BY_NUMBER else by, layer))
        if self.drawn:
            shapes = [_enclosed(each) for each in self.drawn]
            if places.angles(data)[0] is not None:
                shapes = [shapely.segmentize(each, _LONGEST_EDGE) for each in shapes]
            found.append(read_zones(data, {f"Drawn {at + 1}": each for at, each in enumerate(shapes)}))
        labels = [str(label) for each in found for label in each.labels]
        geometries = [geometry for each in found for geometry in each.geometries]
        return Zones(labels, geometries, found[0].notes), names

    def answer(self, scene: Scene, picture: Picture) -> Answer:
        data, plane, (zones, names) = scene.data, picture.plane, self._zones(scene.data)
        assert plane is not None
        others = [axis for axis in range(len(data.inputs)) if axis not in plane.axes]
        at = {
            data.inputs[axis].name: data.inputs[axis].decode(np.array(plane.held[axis]))[()]
            for axis in others
        }
        found = zonal_means(scene.record, zones, scene.question(), self._threshold(), at)
        rows, units = statistics(found), scene.response.units
        columns = tables.estimate_columns("Mean", rows)
        said = [
            f"{zones.labels[each]}: {style.spell_estimate(rows[[0, 2, 3], each], units)}."
            for each in (rows[0].argmax(), rows[0].argmin())
        ]
        if "share" in found:
            shares = zip(*(found[f"share{end}"].values for end in ("", "_lower", "_upper")), strict=True)
            columns[f"Above {found.attrs['above']:g}"] = [
                f"{share:.0%} ({100 * low:.0f} to {100 * high:.0f})" for share, low, high in shares
            ]
        area_units = found["area"].attrs.get("units", "").replace("2", "²")
        columns[f"Area, {area_units}".strip(", ")] = list(map(style.three_figures, found["area"].values))
        return Answer(
            f"The mean over {counted(len(zones.labels), 'area')}.",
            f"Highest is {said[0]} Lowest is {said[1]}" if zones.labels[1:] else said[0],
            tables.group_table(scene, found, "name").assign(area_units=area_units),
            marks=_marks_of(zones, plane),
            html=tables.as_html(zones.labels, columns, len(zones.labels)),
            caption=scene.response.label,
            options=names,
            zones=zones,
            **remarks_of(found),
        )

    def _threshold(self) -> float | None:
        try:
            return float(self.above) if self.above.strip() else None
        except ValueError:
            raise SettingsError(f"“Share above” must be a number, not {self.above!r}.") from None


def _enclosed(corners: Corners) -> Any:
    """A hand's stroke often crosses itself where it closes. All that it goes round is inside."""
    return shapely.make_valid(shapely.Polygon(corners)).buffer(0)


def _columns(points: Any) -> dict[str, Any] | None:
    return dict(zip("xy", np.transpose(points), strict=True)) if len(points) else None


def _naming_attributes(attributes: pd.DataFrame) -> tuple[str, ...]:
    """Text that differs for every polygon comes first. Other attributes would join some of them."""
    whole = {str(name): values.astype(str) for name, values in attributes.items() if values.notna().all()}
    texts = [name for name in whole if whole[name].is_unique and attributes[name].dtype.kind not in "iuf"]
    texts.sort(key=lambda name: "name" not in name.lower())
    return *texts, _BY_NUMBER, *(name for name in whole if name not in texts)


def _marks_of(zones: Zones, plane: Plane) -> Marks:
    """Longitudes are drawn a turn away too, if the map spells them that way."""
    left, right, bottom, top = plane.extent
    turns = (0, -360, 360) if plane.axes[0] == places.angles(plane.data)[0] else (0,)
    detail, frame = min(right - left, top - bottom) / _PIXELS_ACROSS, shapely.box(left, bottom, right, top)
    lines, names = [np.empty((0, 2))], []
    for label, geometry in zip(zones.labels, shapely.simplify(zones.geometries, detail), strict=True):
        for turn in turns:
            moved = shapely.transform(geometry, lambda corners, by=turn: corners + np.array([by, 0]))
            if moved.intersects(frame):
                for ring in shapely.get_rings(shapely.get_parts(moved)):
                    lines += [shapely.get_coordinates(ring), np.full((1, 2), np.nan)]
                names.append((*moved.intersection(frame).point_on_surface().coords[0], label))
    named = dict(zip(("x", "y", "text"), map(list, zip(*names, strict=True)), strict=False))
    return Marks(
        outlines=_columns(np.concatenate(lines)), names=named if 0 < len(names) <= _MOST_NAMED else None
    )
