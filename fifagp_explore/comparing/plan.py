"""Which ways of solving a comparison tries, and the fit that gives it its hyperparameters."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from fifagp_explore.errors import SettingsError, positive_number
from fifagp_explore.model import Settings
from fifagp_explore.model.joint.formula import is_joint, parse_joint

DEFAULT_TOLERANCES, DEFAULT_NEIGHBOURS = (1e-2, 1e-4, 1e-6, 1e-8, 1e-10), (5, 10, 20, 30, 60)
PILOT_TOLERANCE, _PILOT_DRAWS = 1e-10, 50


@dataclass(frozen=True)
class Plan:
    """Every tolerance is tried at every block size, and then each number of neighbours.

    `compare` describes the fields.
    """

    settings: Settings
    tolerances: Iterable[float] | None = None
    block_sizes: Iterable[int] | None = None
    compressed: Iterable[float] | float | None = None
    full_chains: bool = False
    neighbours: Iterable[int] | int | None = None

    def ways(self, is_sparse: bool = False) -> list[Settings | float]:
        """`is_sparse` if the model's own solver is, which decides what is varied when nothing is listed."""
        settings, is_listed = self.settings, self.tolerances is not None or self.block_sizes is not None
        counts = _listed(
            "neighbours", self.neighbours, DEFAULT_NEIGHBOURS if is_sparse and not is_listed else []
        )
        usual = DEFAULT_TOLERANCES if self.block_sizes is None else [settings.tolerance]
        tolerances = _listed("tolerances", self.tolerances, usual if is_listed or not counts else [])
        sizes = _listed("block_sizes", self.block_sizes, [settings.block_size])
        solver = "hodlr" if is_sparse or counts else settings.solver
        return [
            *(
                replace(settings, tolerance=each, block_size=size, solver=solver)
                for each in tolerances
                for size in sizes
            ),
            *(replace(settings, solver="sparse", neighbours=count) for count in counts),
            *(positive_number("compressed", each) for each in _listed("compressed", self.compressed, [])),
        ]

    def pilot_settings(self) -> Settings:
        """Neighbours need a joint model, which asking for the sparse solver gives."""
        settings = self.settings
        names_one = is_joint(settings.model) and parse_joint(settings.model or "").solver
        return replace(
            settings,
            tolerance=min(settings.tolerance, PILOT_TOLERANCE),
            neighbours=max(settings.neighbours, Settings.neighbours),
            solver=settings.solver if self.neighbours is None or names_one else "sparse",
            method="collapsed",
            draws=_PILOT_DRAWS,
        )


def _listed(name: str, values: Any, default: Iterable[Any]) -> list[Any]:
    if values is None:
        return list(default)
    given = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    if not all(isinstance(each, Hashable) for each in given):
        raise SettingsError(f"{name} must be a flat list of numbers, not {values!r}.")
    listed = list(dict.fromkeys(given))
    if not listed:
        raise SettingsError(f"{name} is empty. Give at least one value, or leave it out.")
    return listed
