"""The report and the still figure of what a tab shows. Importing this imports Matplotlib, which is slow.

Each function reads the session at once, and returns the work to be done off the event loop.
"""

from collections.abc import Callable
from concurrent.futures import CancelledError

from fifagp_explore.diagnostics.folds import AUTO
from fifagp_explore.errors import DataError
from fifagp_explore.frames.plane import Plane
from fifagp_explore.reporting.figures import FigureContents, Sheet, fit_figure
from fifagp_explore.reporting.page import report_page
from fifagp_explore.runs import Run
from fifagp_explore.runs.validation import Validation
from fifagp_explore.ui.script import reproducing_script
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.validating import validate_in_turn


def still_figure(session: Session, run: Run, sheet: Sheet, draws: bool, rings: bool) -> Callable[[], bytes]:
    scene = _scene(session, run)
    return lambda: fit_figure(scene()._replace(draws=draws, rings=rings), sheet)[0]


def report(session: Session, run: Run, say: Callable[[str], object]) -> Callable[[], bytes]:
    """`say` hears how far it has come."""
    scene, script = _scene(session, run), reproducing_script(session)

    def is_wanted() -> bool:
        """For as long as the tab has that fit, however many draws it has gained."""
        return (now := session.worker.report.run) is not None and now.data is run.data

    def content() -> bytes:
        validation: Validation | str
        try:
            validation = validate_in_turn(run, AUTO, is_wanted, say)
        except DataError as problem:
            validation = str(problem)
        except CancelledError:
            validation = "It was stopped, since the run was replaced."
        say("Drawing the report…")
        return report_page(scene(), validation, script).encode()

    return content


def _scene(session: Session, run: Run) -> Callable[[], FigureContents]:
    """The Fit page's curve or map, whichever page is in front."""
    view, split = session.view, session.split
    reach, chart, axes, held, window = view.across, view.chart, view.axes, view.held, view.window
    if chart is None or (view.is_series and view.mode in ("Curve", "Parts")):
        return lambda: FigureContents(run.record, reach)
    return lambda: FigureContents(
        run.record, plane=Plane(split.whole, chart, axes, held, split.is_fitted).within(window)
    )
