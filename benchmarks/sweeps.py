"""A sweep of simulated stand-ins for the paper's two real-data models: `python -m benchmarks.sweeps`."""

from contextlib import closing

import numpy as np

from benchmarks.timing import afresh, best_time, peak_megabytes
from fifagp_explore.data import Data, Variable
from fifagp_explore.model import Settings
from fifagp_explore.runs import Fitting
from fifagp_explore.sampling.families import build_family

DATE, SWEEPS = Variable("date", is_date=True), 20


def hourly_co2() -> tuple[Data, str]:
    random = np.random.default_rng(0)
    days = 1600 + np.sort(random.choice(400_000, 358_253, replace=False)) / 24
    years = days / 365.25
    y = 325 + years + 0.015 * years**2 + 0.4 * np.sin(years) + (3 + 0.01 * years) * np.sin(2 * np.pi * years)
    data = Data(days[:, None], y + 0.6 * random.standard_normal(len(y)), None, (DATE,), Variable("co2"))
    return data, "year(date) + season(date) + year(date) * season(date)"


def daily_particles() -> tuple[Data, str]:
    """1,500 stations, each reporting on some of 7,670 days."""
    random = np.random.default_rng(0)
    station, day = np.divmod(np.sort(random.choice(1500 * 7670, 4_977_391, replace=False)), 7670)
    lon, lat = random.uniform(-124, -68, 1500)[station], random.uniform(25, 49, 1500)[station]
    y = (
        10
        + 3 * np.sin(lon / 5) * np.cos(lat / 4)
        + (2 + np.sin(lon / 9)) * np.sin(lat / 15) * np.cos(day / 900)
    )
    inputs = Variable("lon"), Variable("lat"), DATE
    data = Data(
        np.column_stack([lon, lat, 10_592 + day]),
        y + 6 * random.standard_normal(len(y)),
        None,
        inputs,
        Variable("pm"),
    )
    return data, "place(lon, lat) + lon * lat * date"


def measure(name: str) -> str:
    data, formula = {"CO₂": hourly_co2, "PM2.5": daily_particles}[name]()
    with closing(Fitting(build_family(data, Settings(model=formula, chains=1, warmup=0)))) as fitting:
        while (snapshot := fitting.advance(1.0)).iteration < 3 * SWEEPS:
            pass
        assert snapshot.run is not None
        sampler, state, model = snapshot.preview.engine, snapshot.preview.recent[0], fitting.family.model
        sweep = best_time(lambda: sampler.advance(state, SWEEPS)) / SWEEPS
    slots = model.slots(len(model.terms))
    passes = sum(
        best_time(lambda slot=slot: np.bincount(model.factors[slot.factor].site_of_row, data.y), 7)
        for slot in slots
    )
    figures = f"{1000 * sweep:.1f} | {sweep / passes:.1f} | {peak_megabytes():.0f}"
    return f"| {name} | {len(data.y):,} | {figures} |"


def main() -> None:
    print("| Model | Rows | Sweep, ms | Weighted bincount passes a factor | Peak MB |")
    for name in ("CO₂", "PM2.5"):
        print(afresh(measure, name), flush=True)


if __name__ == "__main__":
    main()
