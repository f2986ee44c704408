"""A short Python script that repeats a run. Users' text enters it only as string literals."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from fifagp_explore.data import Data
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.samples import SAMPLES, sample_data
from fifagp_explore.model import Priors, Settings
from fifagp_explore.model.settings import AUTO


def script_for(loading: list[str], settings: Settings, draws: int = 0) -> str:
    """`loading` are the lines that define `data`. `draws`, unless 0, replace those of the settings."""
    chosen = {field.name: getattr(settings, field.name) for field in fields(Settings)}
    chosen["draws"] = draws or settings.draws
    usual = Settings(kernel=AUTO) if settings.is_automatic else Settings()
    arguments = "".join(
        f"    {name}={_literal(value)},\n" for name, value in chosen.items() if value != getattr(usual, name)
    )
    lines = [*loading, f"run = fx.fit(\n    data,\n{arguments})"]
    lines += ["print(run)", "print(run.summary())", 'hv.save(run.plot(), "figure.html", resources="inline")']
    imports = [
        *(["import base64", "import zlib", ""] if any("zlib." in line for line in lines) else []),
        "import holoviews as hv",
        *(["import numpy as np"] if any("np." in line for line in lines) else []),
        "import fifagp_explore as fx",
    ]
    return "\n".join([*imports, "", *lines, ""])


def loading_file(name: str, choices: LoadChoices) -> list[str]:
    return ["# Run this in the folder that holds the file.", f"data = fx.load({name!r}{_options(choices)})"]


def loading_sample(name: str, choices: LoadChoices) -> list[str]:
    sample, options = f"fx.sample_data({name!r})", _options(choices)
    return [f"data = fx.load({sample}{options})" if options else f"data = {sample}"]


def loading_data(data: Data, run_file: str = "run.nc") -> list[str]:
    """Data do not remember their source, so unless they are a sample they come from the saved run."""
    for name in (name for name, sample in SAMPLES.items() if sample.title == data.title):
        sample = sample_data(name)
        is_same = np.array_equal(sample.x, data.x) and np.array_equal(sample.y, data.y)
        if is_same and data.error is None and data.exposure is None and not data.is_censored:
            return loading_sample(name, LoadChoices())
    return ["# The saved run holds the data. Keep it beside this.", f"data = fx.open_run({run_file!r}).data"]


def _options(choices: LoadChoices) -> str:
    chosen = {field.name: getattr(choices, field.name) for field in fields(LoadChoices)}
    return "".join(
        f", {key}={_literal(value)}" for key, value in chosen.items() if value != getattr(LoadChoices(), key)
    )


def _literal(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key!r}: {_literal(each)}" for key, each in value.items()) + "}"
    is_grid = (
        isinstance(value, tuple)
        and len(value) > 3
        and all(isinstance(each, float) and each > 0 for each in value)
    )
    if is_grid and np.array_equal(value, np.geomspace(value[0], value[-1], len(value))):
        return f"np.geomspace({value[0]!r}, {value[-1]!r}, {len(value)})"
    return f"fx.{value!r}" if isinstance(value, Priors) else repr(value)
