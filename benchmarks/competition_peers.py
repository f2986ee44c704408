"""statsforecast's side of `competitions`: it reads series as JSON, and writes forecasts and CPU times."""

import json
import sys
import time
import warnings
from typing import Any

import numpy as np
from statsforecast.models import AutoARIMA, AutoETS

NORMAL_95 = 1.959964


def forecast(peer: Any, y: list[float], seasons: int, horizon: int) -> tuple[list[float], list[float], float]:
    """The means, the sds, and the seconds of the fit."""
    started = time.process_time()
    model = peer(season_length=seasons).fit(np.array(y))
    seconds = time.process_time() - started
    found = model.predict(horizon, level=[95])
    sds = (found["hi-95"] - found["lo-95"]) / (2 * NORMAL_95)
    return list(map(float, found["mean"])), list(map(float, sds)), seconds


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    tasks = json.load(sys.stdin)
    for peer in (AutoETS, AutoARIMA):  # loads their compiled code
        forecast(peer, *tasks[0])
    json.dump(
        {peer.__name__: [forecast(peer, *task) for task in tasks] for peer in (AutoETS, AutoARIMA)},
        sys.stdout,
    )
