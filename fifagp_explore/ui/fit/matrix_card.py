"""The card that shows the matrix."""

from collections.abc import Callable, Sequence
from functools import partial

from fifagp_explore._types import Floats
from fifagp_explore.comparing.held import Preview
from fifagp_explore.frames.blocks import Blocks
from fifagp_explore.frames.matrices import Aside
from fifagp_explore.hodlr.matrix import Layout
from fifagp_explore.kernels.stationary import Cycle
from fifagp_explore.plots import style
from fifagp_explore.plots.rank_map import BlockInView, RankMap
from fifagp_explore.plots.spectrum import spectrum_drawing
from fifagp_explore.sampling.reports import MatrixInUse
from fifagp_explore.ui.deck import Card, Drawing, inputs
from fifagp_explore.ui.fit.trace_cards import units_of
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.worker import Report

_UNIFORM = "Matérn blocks of any size have one exact rank, so a tight tolerance makes them uniform."


class MatrixCard:
    """`light` is given the inputs of a block's rows and of its columns, while the pointer is on it."""

    def __init__(self, session: Session, light: Callable[[Sequence[Floats]], None]) -> None:
        self._session, self._ranks, self._light = session, RankMap(), light
        self._blocks: Blocks | None = None
        self._pointed: BlockInView | None = None

    def show(self, report: Report) -> Card:
        view, preview, model = self._session.view, report.preview, report.model
        matrix, aside = (
            (preview.attempt.matrix, preview.attempt.aside) if preview else (report.matrix, report.aside)
        )
        if preview is None and report.thinned is not None and view.solver == "hodlr":
            matrix, aside = report.thinned[1], None
        card = Card(
            "HODLR ranks", self._ranks, lines=4 if view.mode == "Curve" else 3, shape=1, look="matrix"
        )
        if matrix is None or model is None:
            self._ranks.show(None)
            is_compiling = self._session.worker.is_waiting_to_compile
            waiting = "Compiling HODLR, at the first launch only…" if is_compiling else "Compressing…"
            card.text = "" if report.state == "failed" else waiting
            return card
        if self._session.has_two_solvers(report) and (
            report.held or (report.matrix and report.matrix.sparsity)
        ):
            options, shown = (
                {"Ranks": "hodlr", "Sparse": "sparse"},
                "sparse" if matrix.sparsity else "hodlr",
            )
            card.controls = [
                inputs.choice("tabs", "Matrix", options, shown, partial(setattr, view, "solver"))
            ]
        if (sparsity := matrix.sparsity) is not None:
            self._ranks.show_pattern(sparsity)
            card.heading = "Sparse factor"
            about = f"{sparsity.size:,} places, each on {sparsity.neighbours} neighbours."
            card.text = "\n".join([*_caveats(report), about, "Click the map for a place's neighbours."])
            return card
        assert matrix.layout is not None
        show_ranks(self._ranks, matrix.layout, aside)
        if self._blocks is None or self._blocks.matrix is not matrix:
            self._blocks = Blocks(matrix, aside, model, view.slot)
            self._pointed = None
        card.on = {"hover": self._hovered, "leave": partial(self._point_at, None)}
        length_scale = style.spell_length(matrix.length_scale, units_of(model, view.slot))
        lines = [*_caveats(report), describe_ranks(matrix.layout, matrix.sites, aside)]
        if preview is None and report.matrix and report.matrix.sparsity:
            lines[-1] = f"What HODLR would give on {matrix.sites:,} of the {report.matrix.sites:,} places."
        lines += (
            [_UNIFORM] if _has_exact_ranks(matrix) else ["Point at a block to see its two groups of points."]
        )
        card.text = "\n".join([*lines, f"Length-scale {length_scale}, nugget {matrix.nugget:.2g}."])
        if aside is not None:
            card.heading = "Ranks before condensing" if aside.before else "The matrix"
        if aside is not None and (size := aside.splitting_size):
            split = partial(self._session.take, {"block_size": size})
            card.controls = [inputs.button("Split", split, f"Block size {size}"), *card.controls]
        return card

    def _hovered(self, x: float, y: float) -> str:
        blocks = self._blocks
        block = self._ranks.block_at(x, y) if blocks is not None and blocks.points is not None else None
        if block is None or block != self._pointed:
            self._point_at(block)
        if block is None or blocks is None or blocks.layout is None:
            return ""
        rank, tolerance = int(blocks.layout.rank[block.node]), self._session.controls.accuracy().tolerance
        return Drawing(spectrum_drawing(blocks.spectrum(block.node), rank, tolerance))

    def _point_at(self, block: BlockInView | None) -> None:
        self._pointed, blocks = block, self._blocks
        self._ranks.point_at(block)
        self._light([blocks.inputs_between(*ends) for ends in block[1:]] if block and blocks else [])


def _caveats(report: Report) -> list[str]:
    """Whatever makes this less than the matrix of a fit to all the data."""
    if report.snapshot is None:
        return ["A stand-in, at a guessed length-scale. Run finds the real matrix."]
    if not report.is_fitted:
        return ["Of the best fit so far."]
    return [thinning(report.preview)] if report.preview and report.preview.experiment.thinned_from else []


def thinning(preview: Preview) -> str:
    """A sentence, or nothing if it is of all the data."""
    experiment = preview.experiment
    what = "inputs" if experiment.is_on_a_line else "places"
    return f"Thinned to {experiment.size:,} of the {experiment.thinned_from:,} {what}." * bool(
        experiment.thinned_from
    )


def _has_exact_ranks(matrix: MatrixInUse) -> bool:
    """Whether it is made of Matérn kernels and their cycles, along one input."""
    if matrix.kernel is None or matrix.points is None or matrix.points.size > len(matrix.points):
        return False
    kernels = [factor.kernel for term in matrix.kernel.terms for factor in term.factors]
    return any(each.order for each in kernels) and all(
        each.order or isinstance(each, Cycle) for each in kernels
    )


def show_ranks(plot: RankMap, layout: Layout, aside: Aside | None) -> None:
    if aside is not None and aside.before is not None:
        plot.show(aside.before, condensed_to=_size(layout))
    else:
        plot.show(layout, aside and aside.entries)


def describe_ranks(layout: Layout, sites: int, aside: Aside | None) -> str:
    size = _size(layout)
    if aside is not None and aside.before is not None:
        count = "All of them" if _size(aside.before) == sites else f"{_size(aside.before):,} of them"
        return f"{sites:,} inputs condense to one {size:,} × {size:,} block. {count} would have these ranks."
    if len(layout.rank) == 1:
        offer = " A smaller block size splits it." if aside and aside.splitting_size else ""
        return f"{sites:,} distinct inputs fit one dense block. Darker is more correlated.{offer}"
    if size < sites:
        return f"{sites:,} distinct inputs condensed to {size:,}."
    return f"{size:,} distinct inputs. Orange blocks are dense."


def _size(layout: Layout) -> int:
    return int(layout.tree.stop[0])
