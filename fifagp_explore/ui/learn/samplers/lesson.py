"""Lesson 7: the paper's Gibbs sampler beside the collapsed one, stepped or raced."""

from typing import Any

import numpy as np

from fifagp_explore.plots.chains import TracePlot
from fifagp_explore.ui.deck import inputs, row
from fifagp_explore.ui.learn.common.lesson import Button, Lesson, card
from fifagp_explore.ui.learn.common.look import BLUE, GREY, ORANGE
from fifagp_explore.ui.learn.common.sketch import Dots, Line, Sketch
from fifagp_explore.ui.learn.samplers.numbers import LENGTH_SCALES, Runner, race_data
from fifagp_explore.ui.notebook import is_served

_RACE_SECONDS = 1.5
# A server must get back to its other tabs; a notebook has none, and its frames are slow to send.
_SERVED_TURN_SECONDS, _NOTEBOOK_TURN_SECONDS = 0.04, 0.2
_MOST_DOTS, _TAIL, _LEAST_FOR_ESS = 500, 12, 50


class Lane:
    """One sampler's row: a draw of the curve, its path among the hyperparameters, and a trace."""

    def __init__(self, method: str, heading: str) -> None:
        self.method = method
        self._curve = Sketch(f"{method}_curve", "x", x_range=(0, 1), y_range=(-2.4, 2.4))
        span = (0.95 * LENGTH_SCALES[0], 1.05 * LENGTH_SCALES[-1])
        logs = {"x_axis_type": "log", "y_axis_type": "log", "x_range": span, "y_range": (0.25, 6)}
        self._path = Sketch(f"{method}_path", "length-scale ℓ", "signal sd σ", **logs)
        self._path.figure.xaxis.ticker = [0.05, 0.1, 0.2, 0.3]
        self._path.figure.yaxis.ticker = [0.5, 1, 2, 5]
        self._trace = TracePlot(f"{method}_signal")
        self._cards = (
            card(heading, self._curve.figure, "A draw of f, on simulated data."),
            card("Where it has been", self._path.figure),
            card("The trace of σ", self._trace.figure),
        )
        self.layout = row(*self._cards)

    def show(self, runner: Runner) -> None:
        data, curve, traces = race_data(), runner.snapshot.curve, runner.traces()
        assert curve is not None
        scale, signal, noise = (traces[name] for name in ("length_scale", "signal_sd", "noise_sd"))
        self._curve.show(Dots(data.x[:, 0], data.y, GREY, 4, 0.5), Line(curve.x, curve.draws[0], BLUE))
        stride = len(scale) // _MOST_DOTS + 1
        self._path.show(
            Dots(scale[::stride], signal[::stride], BLUE, 5, 0.3),
            Line(scale[-_TAIL:], signal[-_TAIL:], ORANGE, 1.5, 0.8),
            Dots(scale[-1:], signal[-1:], ORANGE, 12, 1),
        )
        self._trace.show(signal[np.newaxis], 0)
        self._cards[1].text = f"ℓ {scale[-1]:.3f}, σ {signal[-1]:.2f}, noise sd {noise[-1]:.2f}"
        text = f"Iteration {len(scale):,}"
        if len(scale) >= _LEAST_FOR_ESS:
            text = f"{len(scale):,} draws, worth {runner.effective_draws():,.0f}"
        self._cards[2].text = text


class SamplersLesson(Lesson):
    name = "Samplers"
    title = "Two samplers, one posterior"
    text = """
    <p>The noise, the signal’s size $σ$ and the length-scale $ℓ$ are unknown too. In one step, the paper’s
    Gibbs sampler draws each unknown given the rest:</p>
    <ol>
    <li>the curve $f$, by Algorithm 1;</li>
    <li>the precision $τ$, from the residuals;</li>
    <li>$σ$ given $f$, and then $ℓ$ given $f$.</li>
    </ol>
    <p>But a whole curve all but fixes $σ$ and $ℓ$, so they can only creep. The collapsed sampler
    integrates $f$ out, and judges them by the data alone:</p>
    $$y ∼ \\N(0, σ^2 K̃ + τ^{−1} I)$$
    <p>A chain is <em>worth</em> its effective number of independent draws, for its worst parameter.</p>
    """
    exercise = """Step a few times, and compare the strides. Then race: each sampler gets the same
    computing time."""
    buttons = (Button("race", "Race"), Button("step", "Step"), Button("restart", "Start again"))

    seed = 0
    is_racing = False

    def build(self) -> list[Any]:
        self._lanes = (
            Lane("paper", "The paper’s Gibbs sampler"),
            Lane("collapsed", "The collapsed sampler"),
        )
        self._runners: list[Runner] = []
        self._finish = _RACE_SECONDS
        return [lane.layout for lane in self._lanes]

    def race(self) -> None:
        self.is_racing = not self.is_racing
        if self._seconds >= self._finish:
            self._finish = self._seconds + _RACE_SECONDS

    def step(self) -> None:
        self.is_racing = False
        for runner in self._runners:
            runner.advance(0)

    def restart(self) -> None:
        self.leave()
        self.seed += 1

    def leave(self) -> None:
        for runner in self._runners:
            runner.close()
        self._runners, self.is_racing, self._finish = [], False, _RACE_SECONDS

    def button_text(self, button: Button) -> str:
        return "Pause" if button.name == "race" and self.is_racing else button.label

    def draw(self) -> None:
        self._runners = self._runners or [Runner(lane.method, self.seed) for lane in self._lanes]
        self._take_turns()
        for lane, runner in zip(self._lanes, self._runners, strict=True):
            lane.show(runner)

    def meter(self) -> inputs.Control:
        status = "Racing" if self.is_racing else "Finished" if self._seconds >= self._finish else "Ready"
        used = " and ".join(f"{runner.seconds:.2f} s" for runner in self._runners)
        return inputs.meter(status, f"Time used: {used}", min(self._seconds / self._finish, 1.0))

    @property
    def wants_frames(self) -> bool:
        return self.is_racing

    @property
    def _seconds(self) -> float:
        return min((runner.seconds for runner in self._runners), default=0.0)

    def _take_turns(self) -> None:
        """The browser asks for each frame, so nothing runs once it stops asking."""
        if self.is_racing:
            turn = _SERVED_TURN_SECONDS if is_served() else _NOTEBOOK_TURN_SECONDS
            for _ in self._runners:
                min(self._runners, key=lambda runner: runner.seconds).advance(turn)
            is_spent = any(runner.snapshot.phase == "done" for runner in self._runners)
            self.is_racing = self._seconds < self._finish and not is_spent
