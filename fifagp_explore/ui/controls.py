"""The settings as parameters. Each one's `doc` is the sentence that its widget shows.

Numbers are held as typed, so that a mistake stays in its box and gets a message. The stock number boxes
silently undo what they cannot read, 1e-3 included.
"""

import numpy as np
import param

from fifagp_explore.errors import SettingsError, positive_number, whole_number
from fifagp_explore.model import Settings
from fifagp_explore.sampling.scan import AUTOMATIC_GRID_SIZE

_KERNELS = {
    "Squared exponential": "squared_exponential",
    "Matérn 5/2": "matern52",
    "Matérn 3/2": "matern32",
    "Matérn 1/2": "matern12",
    "Periodic": "periodic",
}
_METHODS = {"Collapsed": "collapsed", "The paper's Gibbs steps": "paper"}
_TOLERANCES = {f"1e-{power}": float(f"1e-{power}") for power in range(14, 0, -1)}
_BLOCK_SIZES = {str(2**power): 2**power for power in range(2, 11)}
_DEFAULT = Settings()

_LARGEST = {"count": 5000, "chains": 8, "warmup": 1_000_000, "draws": 1_000_000, "seed": 2**53}

GRID_FIELDS = ("least", "greatest", "count")


class Controls(param.Parameterized):
    kernel = param.Selector(
        objects=_KERNELS, default=_DEFAULT.kernel, doc="How smooth the curve is assumed to be."
    )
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

    def settings(self) -> Settings:
        """Raises `SettingsError` for a value that cannot be used."""
        return Settings(
            kernel=self.kernel,
            period=self._number("period") if self.kernel == "periodic" and self.period.strip() else None,
            tolerance=self.tolerance,
            block_size=self.block_size,
            length_scales=None if self.automatic_grid else self._grid(),
            method=self.method,
            chains=self._whole("chains", 1),
            warmup=self._whole("warmup", 0),
            draws=self._whole("draws", 1),
            seed=self._whole("seed", 0),
        )

    def _grid(self) -> np.ndarray:
        least = positive_number("The least length-scale", self._number("least"))
        greatest = positive_number("The greatest length-scale", self._number("greatest"))
        if least > greatest:
            raise SettingsError(f"The least length-scale, {least:g}, is above the greatest, {greatest:g}.")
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
        if number > _LARGEST[name]:
            raise SettingsError(f"{label} can be at most {_LARGEST[name]:,} in the app.")
        return whole_number(label, int(number) if number.is_integer() else number, least)
