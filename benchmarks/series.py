"""`model="auto"` on real series beside peers: `python -m benchmarks.series [forecasts|cycles|speed]`.

The series are those that statsmodels ships. Each is cut at two places, and what follows is forecast.
"""

import sys
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import norm

import fifagp_explore as fx
from fifagp_explore.data.samples import simulate_test_function

BRIEF: dict[str, Any] = {"warmup": 100, "draws": 150, "progress": False}


def real_series() -> Iterator[tuple[str, pd.Series, int, int]]:
    """Each with its rows a year (1 if it has no seasons), and how many rows to forecast."""
    from statsmodels import datasets
    from statsmodels.datasets import elec_equip

    def dated(values: Any, start: str, step: str) -> pd.Series:
        return pd.Series(np.ravel(values), pd.date_range(start, periods=np.size(values), freq=step), float)

    macro = datasets.macrodata.load_pandas().data
    yield "Mauna Loa CO₂", datasets.co2.load_pandas().data["co2"].resample("MS").mean().interpolate(), 12, 96
    yield (
        "El Niño sea temperature",
        dated(datasets.elnino.load_pandas().data.iloc[:, 1:], "1950", "MS"),
        12,
        48,
    )
    yield "Electrical equipment orders", dated(elec_equip.load_pandas().data, "1995", "MS"), 12, 24
    yield "Sunspots", dated(datasets.sunspots.load_pandas().data["SUNACTIVITY"], "1700", "YS"), 1, 22
    yield "Nile flow", dated(datasets.nile.load_pandas().data["volume"], "1871", "YS"), 1, 15
    for name, column in (("US real GDP", "realgdp"), ("US prices", "cpi"), ("US unemployment", "unemp")):
        yield name, dated(macro[column], "1959", "QS"), 1, 16


def normal_crps(y: Any, mean: Any, sd: Any) -> float:
    z = (np.asarray(y) - np.asarray(mean)) / np.asarray(sd)
    return float(np.mean(np.asarray(sd) * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5)))


def arima_crps(earlier: pd.Series, later: pd.Series, seasons: int) -> float:
    """Of the airline model for a seasonal series; else of the best by AIC of a few ARIMA models."""
    from statsmodels.tsa.arima.model import ARIMA
    from statsmodels.tsa.stattools import adfuller

    y = earlier.to_numpy()
    if seasons > 1:
        fits = [ARIMA(y, order=(0, 1, 1), seasonal_order=(0, 1, 1, seasons)).fit()]
    else:
        differences = int(adfuller(y)[1] > 0.05)
        orders = [(1, differences, 0), (1, differences, 1), (2, differences, 1), (9, differences, 0)]
        fits = [ARIMA(y, order=order, trend="t" if differences else "c").fit() for order in orders]
    forecast = min(fits, key=lambda fit: fit.aic).get_forecast(len(later))
    return normal_crps(later, forecast.predicted_mean, forecast.se_mean)


def forecasts() -> None:
    print("| Series | CRPS over ARIMA's | The paper's model | Coverage |\n|---|---|---|---|")
    every = []
    for name, series, seasons, ahead in real_series():
        data, rows = fx.load(pd.DataFrame({"date": series.index, "y": series.to_numpy()}), missing=[]), []
        for cut in (len(series) - 2 * ahead, len(series) - ahead):
            runs = [fx.fit(data.rows(slice(cut)), model=model, **BRIEF) for model in ("auto", None)]
            auto, plain = (run.score(data.rows(slice(cut, cut + ahead))) for run in runs)
            peer = arima_crps(series[:cut], series[cut : cut + ahead], seasons)
            rows.append((auto["crps"] / peer, plain["crps"] / peer, auto["coverage"]))
            print(f"{rows[-1][0]:.2f} {runs[0].model}", file=sys.stderr)
        every += rows
        print(_row(name, rows))
    print(_row("All", every))


def _row(name: str, rows: list[tuple[float, float, float]]) -> str:
    (auto, plain), coverage = np.exp(np.log(np.array(rows)[:, :2]).mean(axis=0)), np.mean(rows, axis=0)[2]
    return f"| {name} | {auto:.2f} | {plain:.2f} | {coverage:.2f} |"


def cycles() -> None:
    """How often a series with no cycle is given one."""
    given = plain = 0
    for seed in range(50):
        random = np.random.default_rng(seed)
        count, kind = (
            int(random.choice([60, 150, 400])),
            ("white", "Matern12", "Matern32", "Matern52", "SquaredExponential")[seed % 5],
        )
        x = np.sort(random.random(count)) if seed % 2 else np.linspace(0, 1, count)
        y = random.choice([0.05, 0.3]) * random.normal(size=count)
        if kind != "white":
            covariance = getattr(fx.kernels, kind)(random.choice([0.02, 0.05, 0.2]))(x[:, None] - x)
            y += random.multivariate_normal(np.zeros(count), covariance, method="eigh")
        model = fx.fit(fx.from_arrays(x, y), model="auto", warmup=0, draws=1, progress=False).model
        given, plain = given + ("cycle" in model), plain + ("joint" not in model)
        if "joint" in model:
            print(seed, kind, count, model, file=sys.stderr)
    print(f"Of 50 plain GPs and white-noise series, {given} were given a cycle, and {plain} the plain GP.")


def _seconds(work: Any) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def speed() -> None:
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ExpSineSquared, Matern, WhiteKernel

    data = fx.from_arrays(*simulate_test_function(1_000_000))
    fx.fit(data.rows(slice(5000)), model="auto", **BRIEF)  # loads the compiled code
    plain, auto = (
        min(_seconds(lambda model=model: fx.fit(data, model=model)) for _ in range(3))
        for model in (None, "auto")
    )
    print(f"A smooth million points: {auto:.2f} s, {auto / plain:.1f} times the plain fit")
    co2 = fx.sample_data("co2")
    ours = _seconds(lambda: fx.fit(co2, model="auto"))
    cycle = 2.0**2 * ExpSineSquared(1.0, 1.0, periodicity_bounds="fixed") * Matern(100.0, nu=1.5)
    kernel = (
        50.0**2 * Matern(50.0, nu=2.5)
        + cycle
        + 0.5**2 * Matern(2.0, nu=0.5)
        + 0.2**2 * Matern(0.05)
        + WhiteKernel(0.02)
    )
    theirs = _seconds(lambda: GaussianProcessRegressor(kernel).fit(co2.x / 365.25, co2.y - co2.y.mean()))
    print(f"CO₂, search included: {ours:.1f} s, against {theirs:.0f} s for scikit-learn's optimiser")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or ["forecasts", "cycles", "speed"]:
        {"forecasts": forecasts, "cycles": cycles, "speed": speed}[part]()
