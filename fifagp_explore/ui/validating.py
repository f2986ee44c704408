"""Cross-validation for a tab: off the page's thread, in turn with the server's other samplers."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError

from fifagp_explore.diagnostics.folds import LEAVE_ONE_OUT, plan_folds
from fifagp_explore.runs import Run
from fifagp_explore.runs.validation import Validation, validate_by
from fifagp_explore.ui.serving import gate
from fifagp_explore.ui.worker import describe


def validate_in_turn(
    run: Run, scheme: str, is_wanted: Callable[[], bool], say: Callable[[str], object]
) -> Validation:
    """`say` hears how far it has come. Raises `CancelledError` once it is no longer wanted."""

    def tell(done: int, total: int) -> None:
        if not is_wanted():
            raise CancelledError
        say(f"Fitting fold {min(done + 1, total)} of {total}…")

    plan, ticket = plan_folds(run.data, scheme), object()
    try:
        if plan.scheme != LEAVE_ONE_OUT:
            say("Waiting for the server's other runs…")
            gate.SAMPLERS.enter(ticket, lambda: not is_wanted())
            tell(0, len(plan.folds))
        return validate_by(run.record, plan, tell)
    finally:
        gate.SAMPLERS.leave(ticket)


class ValidationJob:
    """Once started, it ends with `found` or with a problem in its `status`."""

    def __init__(self, run: Run, scheme: str, is_wanted: Callable[["ValidationJob"], bool]) -> None:
        self.run = run
        self.scheme = scheme
        self.found: Validation | None = None
        self.status = "Working it out…"
        self.is_busy = True
        self._is_wanted = is_wanted

    def start(self) -> None:
        threading.Thread(target=self._work, name="fifagp-validate", daemon=True).start()

    def _work(self) -> None:
        try:
            self.found = validate_in_turn(
                self.run,
                self.scheme,
                lambda: self._is_wanted(self),
                lambda text: setattr(self, "status", text),
            )
        except CancelledError:
            self.status = "Stopped."
        except Exception as error:
            self.status = describe(error)
        self.is_busy = False
