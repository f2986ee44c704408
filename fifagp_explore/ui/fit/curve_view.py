"""A fit along one input."""

from fifagp_explore.frames.pictures import Split
from fifagp_explore.plots.fit import FitPlot
from fifagp_explore.ui.cards import Card
from fifagp_explore.ui.fit.box import BoxDrawing
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.worker import Report


class CurveView:
    def __init__(self, session: Session) -> None:
        self._session, self._plot = session, FitPlot()
        self._split: Split | None = None
        self._card = Card("", self._plot.figure)
        self.layout, self.box = self._card.layout, BoxDrawing(self._plot.figure, session, "width")

    def show(self, report: Report) -> None:
        if (split := self._session.split) is not self._split:
            self._split = split
            self._plot.show_data(split.fitted, split.held_out)
            self._card.captions.param.update(describe_data(split))
        self.box.show(split.whole.inputs, (0,), False)
        self._plot.show(report.picture.curve if report.picture else None, self._session.previous)


def describe_data(split: Split) -> dict[str, str]:
    data = split.whole
    return {
        "heading": data.title or "Your data",
        "text": " ".join([f"{len(data.y):,} observations.", *data.notes]),
    }
