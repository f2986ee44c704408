"""Data that can be read, but that a model must not take for plain numbers."""

from fifagp_explore.data.dataset import Data
from fifagp_explore.data.phrases import counted
from fifagp_explore.errors import SettingsError


def check_plain(data: Data, censored: bool = False, exposure: bool = False, levels: bool = False) -> None:
    """Refuse censored rows, an exposure and categories, but for those that the model says it takes."""
    if data.is_censored and not censored:
        raise SettingsError(
            f"{data.response.name!r} is only a limit in {counted(int((data.censored != 0).sum()), 'row')}, "
            "and this model would take the limits for measurements. To fit the other rows, which is biased, "
            "use data.rows(data.censored == 0)."
        )
    if data.exposure is not None and not exposure:
        raise SettingsError(
            f"The data have the exposure {data.exposure_name!r}, which this model would ignore. "
            "Load them without it."
        )
    for variable in () if levels else data.inputs:
        if variable.levels:
            raise SettingsError(
                f"{variable.alias or variable.name!r} is a category, and this model would take its levels "
                "for distances. Leave it out of the inputs."
            )
