"""The card that shows the matrix."""

from functools import partial

from fifagp_explore.frames.matrices import Aside
from fifagp_explore.hodlr.matrix import Layout
from fifagp_explore.plots import style
from fifagp_explore.plots.rank_map import RankMap
from fifagp_explore.sparse.places import Sparsity
from fifagp_explore.ui.deck import Card, inputs
from fifagp_explore.ui.fit.trace_cards import units_of
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.worker import Report


class MatrixCard:
    def __init__(self, session: Session) -> None:
        self._session, self._ranks = session, RankMap()

    def show(self, report: Report) -> Card:
        matrix, model, aside = report.matrix, report.model, report.aside
        card = Card("HODLR ranks", self._ranks, lines=3, shape=1)
        if matrix is not None and matrix.sparsity is not None:
            return self._sparse(report, matrix.sparsity)
        if matrix is None or matrix.layout is None or model is None:
            self._ranks.show(None)
            card.text = "" if report.state == "failed" else "Compressing…"
            return card
        show_ranks(self._ranks, matrix.layout, aside)
        length_scale = (
            f"{style.three_figures(matrix.length_scale)} {units_of(model, self._session.view.slot)}"
        )
        about = describe_ranks(matrix.layout, matrix.sites, aside)
        card.text = f"{about}\nLength-scale {length_scale.strip()}, nugget {matrix.nugget:.2g}."
        if aside is not None:
            card.heading = "Ranks before condensing" if aside.before else "The matrix"
        if aside is not None and (size := aside.splitting_size):
            split = partial(self._session.take, {"block_size": size})
            card.controls = [inputs.button("Split", split, f"Block size {size}")]
        return card

    def _sparse(self, report: Report, sparsity: Sparsity) -> Card:
        view, card = self._session.view, Card("Sparse factor", self._ranks, lines=3, shape=1)
        thinned = report.picture.thinned if report.picture and view.wants_ranks else None
        if report.run is not None:
            options, choose = {"Pattern": False, "HODLR": True}, partial(setattr, view, "wants_ranks")
            card.controls = [inputs.choice("tabs", "Matrix", options, view.wants_ranks, choose)]
        if thinned is None:
            self._ranks.show_pattern(sparsity)
            card.text = (
                f"{sparsity.size:,} places, each on {sparsity.neighbours} neighbours.\n"
                f"{_against_dense(sparsity.nbytes, sparsity.size)}\nClick the map for a place's neighbours."
            )
            return card
        self._ranks.show(thinned.layout)
        card.heading = "Not in use"
        share = "all" if thinned.places == thinned.of else f"{thinned.places:,} of the"
        hodlr, sparse = map(style.in_time, (thinned.hodlr_seconds, thinned.seconds))
        card.text = (
            f"HODLR on {share} {thinned.of:,} places.\n"
            f"{_against_dense(thinned.layout.nbytes, thinned.places)}\n"
            f"On all: about {hodlr} a step, against {sparse}."
        )
        return card


def show_ranks(plot: RankMap, layout: Layout, aside: Aside | None) -> None:
    if aside is not None and aside.before is not None:
        plot.show(aside.before, condensed_to=_size(layout))
    else:
        plot.show(layout, aside and aside.entries)


def describe_ranks(layout: Layout, sites: int, aside: Aside | None) -> str:
    """Two short lines."""
    size, stored = _size(layout), style.in_bytes(layout.nbytes)
    if aside is not None and aside.before is not None:
        count = "All of them" if _size(aside.before) == sites else f"{_size(aside.before):,} of them"
        shown = f"{count} would have these ranks."
        return f"{sites:,} inputs condense to one {size:,} × {size:,} block ({stored}).\n{shown}"
    if len(layout.rank) == 1:
        offer = " A smaller block size splits it." if aside and aside.splitting_size else ""
        return f"{sites:,} distinct inputs fit one dense block, {stored}.\nDarker is more correlated.{offer}"
    origin = f"{size:,} distinct inputs. Orange blocks are dense."
    if size < sites:
        origin = f"{sites:,} distinct inputs condensed to {size:,}."
    return f"{origin}\n{_against_dense(layout.nbytes, size)}"


def _against_dense(stored: int, size: int) -> str:
    share = 100 * stored / (8 * size**2)
    return (
        f"{style.in_bytes(stored)} against {style.in_bytes(8 * size**2)} dense ({style.figures(share, 2)}%)."
    )


def _size(layout: Layout) -> int:
    return int(layout.tree.stop[0])
