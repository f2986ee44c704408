"""The settings as parameters. Each one's `doc` is the sentence that its widget shows.

Numbers are held as typed, so that a mistake stays in its box and gets a message. The stock number boxes
silently undo what they cannot read, 1e-3 included.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import param

from fifagp_explore.errors import SettingsError, positive_number, whole_number
from fifagp_explore.frames.holding import WAYS
from fifagp_explore.kernels.stationary import KERNELS
from fifagp_explore.model import Settings
from fifagp_explore.model.formula import MOST_TERMS
from fifagp_explore.model.likelihoods import LIKELIHOODS
from fifagp_explore.model.settings import AUTO
from fifagp_explore.plots.style import spell_tolerance
from fifagp_explore.sampling.single.scan import AUTOMATIC_GRID_SIZE
from fifagp_explore.ui.previews import ACCURACIES, BLOCK_SIZES, NEIGHBOURS, TOLERANCES, Fidelity

_KERNELS = {"Automatic": AUTO} | {kind.label: name for name, kind in KERNELS.items()}
_METHODS = {"Collapsed": "collapsed", "The paper's Gibbs steps": "paper", "Exact, however slow": "exact"}
_NOISES = {"Automatic": AUTO, "Normal": "normal", "Heavy tails (Student-t)": "student", "Varying": "varying"}
_SOLVERS = {"Automatic": AUTO, "HODLR": "hodlr", "Sparse": "sparse"}
_NEIGHBOURS = {str(count): count for count in NEIGHBOURS}
_LIKELIHOODS = {each.label: name for name, each in LIKELIHOODS.items()}
_TOLERANCES = {spell_tolerance(each): each for each in TOLERANCES}
_BLOCK_SIZES = {str(size): size for size in BLOCK_SIZES}
_DEFAULT = Settings()

LARGEST = {
    "count": 5000,
    "chains": 8,
    "warmup": 1_000_000,
    "draws": 1_000_000,
    "seed": 2**53,
    "terms": MOST_TERMS,
}

GRID_FIELDS = ("least", "greatest", "count")
BOUNDS = ("lower_bound", "upper_bound")
_MOST_HELD_OUT = 90


class Controls(param.Parameterized):
    kernel = param.Selector(objects=_KERNELS, default=AUTO, doc="How smooth the function is assumed to be.")
    formula = param.String(doc="auto, joint(...), or products such as a + 3 * a * b.")
    terms = param.String("auto", doc="How many products, or auto to add them while they help.")
    likelihood = param.Selector(
        objects=_LIKELIHOODS, default=_DEFAULT.likelihood, doc="How the response scatters about the fit."
    )
    noise = param.Selector(objects=_NOISES, label="Kind of noise", doc="Heavy tails discount wild values.")
    solver = param.Selector(objects=_SOLVERS, doc="HODLR suits curves, and the sparse factor large maps.")
    neighbours = param.Selector(
        objects=_NEIGHBOURS, default=_DEFAULT.neighbours, doc="How many places each one is conditioned on."
    )
    condense = param.Boolean(
        True, label="Condense large data", doc="A few points stand for many, within the tolerance."
    )
    hold = param.Selector(objects=WAYS, label="What", doc="Gaps are harder to fill than scattered rows.")
    held_out = param.String("0", label="Share, %", doc="Kept from the fit, to score it on.")
    lower_bound = param.String(doc="The least that the response can be. Empty is none.")
    upper_bound = param.String(doc="The most that it can be.")
    noise_sd = param.String(doc="A number holds it fixed. Empty learns it.")
    signal_sd = param.String(doc="Likewise; in a sum, every term's.")
    boxes = param.Parameter(
        (), doc="Also held out. Each has sides as (axis, least, greatest), and whether axes are the chart's."
    )
    left_out = param.String(doc="Rows that are neither fitted nor scored, as ranges.")
    grid_factor = param.String(doc="Whose length-scale grid the fields below show.")
    period = param.String(doc="One cycle's length. Leave it empty to find it in the data.")
    tolerance = param.Selector(
        objects=_TOLERANCES, default=_DEFAULT.tolerance, doc="The most that any matrix entry may be off."
    )
    block_size = param.Selector(
        objects=_BLOCK_SIZES, default=_DEFAULT.block_size, doc="The largest block that is kept dense."
    )
    automatic_grid = param.Boolean(
        True, label="Choose from the data", doc="A scan puts the grid where the posterior is."
    )
    least = param.String(doc="The shortest length-scale to try.")
    greatest = param.String(doc="The longest length-scale to try.")
    count = param.String(str(AUTOMATIC_GRID_SIZE), doc="How many to try, evenly spaced in logs.")
    method = param.Selector(
        objects=_METHODS, default=_DEFAULT.method, doc="Same posterior; collapsed gets there far sooner."
    )
    chains = param.String(str(_DEFAULT.chains), doc="Independent runs, which should agree.")
    warmup = param.String(str(_DEFAULT.warmup), label="Warm-up", doc="Iterations to discard at the start.")
    draws = param.String(str(_DEFAULT.draws), doc="Iterations that each chain keeps.")
    seed = param.String(str(_DEFAULT.seed), doc="The same seed gives the same run.")

    def __init__(self) -> None:
        super().__init__()
        self.grids: dict[str, tuple[float, ...]] = {}  # by factor; the one on show is here until it is edited
        self.exact: dict[str, Any] = {}  # an opened run's settings that no widget can hold

    @property
    def is_automatic(self) -> bool:
        return self.formula.strip() == AUTO

    def saved(self) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in self.param if name != "name"}
        return values | {"grids": dict(self.grids), "exact": dict(self.exact)}

    def restore(self, saved: Mapping[str, Any]) -> None:
        self.grids, self.exact = dict(saved["grids"]), dict(saved["exact"])
        self.param.update({name: value for name, value in saved.items() if name in self.param})

    def settings(self) -> Settings:
        """Raises `SettingsError` for a value that cannot be used."""
        grids = self.all_grids()
        typed: dict[str, Any] = {
            "kernel": _DEFAULT.kernel if self.kernel == AUTO and not self.is_automatic else self.kernel,
            "noise": None if self.noise == AUTO else self.noise,
            "solver": None if self.solver == AUTO else self.solver,
            "neighbours": self.neighbours,
            "period": self._number("period") if self.kernel == "periodic" and self.period.strip() else None,
            "tolerance": self.tolerance,
            "block_size": self.block_size,
            "length_scales": grids.get("") or grids or None,
            "terms": "auto" if self.terms.strip().lower() in ("auto", "") else self._whole("terms", 1),
            "model": self.formula.strip() or None,
            "likelihood": self.likelihood,
            "bounds": tuple(self._number(name) if getattr(self, name).strip() else None for name in BOUNDS),
            "method": self.method,
            "condense": self.condense,
            **{name: self._number(name) for name in ("noise_sd", "signal_sd") if getattr(self, name).strip()},
            "chains": self._whole("chains", 1),
            "warmup": self._whole("warmup", 0),
            "draws": self._whole("draws", 1),
            "seed": self._whole("seed", 0),
        }
        return Settings(**typed | self.exact)

    def accuracy(self) -> Fidelity:
        return Fidelity(*(self.exact.get(name, getattr(self, name)) for name in ACCURACIES))

    def all_grids(self) -> dict[str, tuple[float, ...]]:
        """By factor. The name is empty where the model has only one."""
        if self.automatic_grid or self.grid_factor in self.grids:
            return dict(self.grids)
        return self.grids | {self.grid_factor: tuple(self._grid().tolist())}

    def share_held_out(self) -> float:
        percent = self._number("held_out") if self.held_out.strip() else 0.0
        if not 0 <= percent <= _MOST_HELD_OUT:
            raise SettingsError(f"The share held out must be from 0 to {_MOST_HELD_OUT}%, not {percent:g}.")
        return percent / 100

    def take(self, changes: Mapping[str, Any]) -> None:
        """Show these settings, given as `fit` takes them, all but the grids."""
        values: dict[str, Any] = {}
        for name, value in changes.items():
            own = {"model": "formula"}.get(name, name)
            self.exact.pop(name, None)
            if name == "bounds":
                values |= {
                    each: "" if end is None else f"{end:.12g}"
                    for each, end in zip(BOUNDS, value or (None, None), strict=True)
                }
            elif own not in self.param:
                self.exact |= (
                    {} if name == "length_scales" or value == getattr(_DEFAULT, name) else {name: value}
                )
            elif isinstance(self.param[own], param.String):
                values[own] = "" if value is None else str(value)
            elif own in ACCURACIES and value not in self.param[own].objects:
                options = np.array(list(self.param[own].objects))
                values[own] = options[np.abs(np.log(options / value)).argmin()].item()
                self.exact[name] = value
            else:
                values[own] = AUTO if value is None else value
        self.param.update(values)

    def _grid(self) -> np.ndarray:
        least = positive_number("The least length-scale", self._number("least"))
        greatest = positive_number("The greatest length-scale", self._number("greatest"))
        if least > greatest:
            raise SettingsError("The least length-scale is above the greatest.")
        return np.geomspace(least, greatest, self._whole("count", 1))

    def _number(self, name: str) -> float:
        try:
            return float(getattr(self, name))
        except ValueError:
            label, text = self.param[name].label, getattr(self, name)
            raise SettingsError(
                f"{label} must be a number such as 2000, 0.5 or 1e-3, not {text!r}."
            ) from None

    def _whole(self, name: str, least: int) -> int:
        label, number = self.param[name].label, self._number(name)
        if number > LARGEST[name]:
            raise SettingsError(f"{label} can be at most {LARGEST[name]:,} in the app.")
        return whole_number(label, int(number) if number.is_integer() else number, least)
