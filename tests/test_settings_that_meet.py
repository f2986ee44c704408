"""Every two settings, on every shape of data: all of a run's life works, or it is refused at once by name.

A new feature joins by adding a value to `OPTIONS`, and a row to `CLASHES` for each thing that it cannot meet.
Two values that can go together are always tried in a case that is fitted, so a refusal hides no pair.
"""

import pickle
import re
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
import shapely

import fifagp_explore as fx
from fifagp_explore.runs.questions import sums
from tests.pairwise import covering, pairs_in

pytestmark = pytest.mark.filterwarnings(
    "ignore::fifagp_explore.errors.FarFromDataWarning", "ignore::fifagp_explore.errors.BeyondBoundsWarning"
)


def mesh(**axes):
    return pd.MultiIndex.from_product(axes.values(), names=axes).to_frame(index=False)


# Each gives the inputs, from a random generator. All span about ten of their units, or tens of days.
SHAPES = {
    "series": lambda _: pd.DataFrame({"date": pd.date_range("2020-01-01", periods=120)}),
    "replicates": lambda random: pd.DataFrame({"dose": random.choice(random.uniform(0, 10, 15), 50)}),
    "few_rows": lambda random: pd.DataFrame({"depth": random.uniform(0, 10, 7)}),
    "map": lambda random: pd.DataFrame(
        {"longitude": random.uniform(5, 5.1, 45), "latitude": random.uniform(50, 50.1, 45)}
    ),
    "raster": lambda random: mesh(a=np.arange(8.0), b=np.arange(7.0)).sample(50, random_state=random),
    "covariates": lambda random: pd.DataFrame(
        {"date": pd.date_range("2020-01-01", periods=30).repeat(2), "heat": random.uniform(0, 10, 60)}
    ),
    "field": lambda _: mesh(a=[0.0, 4, 9], b=[0.0, 3, 8], date=pd.date_range("2020-01-01", periods=5)),
}
# Each gives the formula, from the inputs' names.
MODELS = {
    "default": lambda names: None,
    "auto": lambda names: "auto",
    "one_gp": lambda names: names[0] if len(names) == 1 else f"place({names[0]}, {names[1]})",
    "joint": lambda names: f"joint(line({names[-1]}) + matern32({', '.join(names)}))",
    "products": lambda names: f"matern12({names[0]}) + {' * '.join(names)}",
}
# Each gives `length_scales`, from a name that the model answers to.
GRIDS = {
    "found": lambda key: None,
    "listed": lambda key: [2, 3, 4],
    "named": lambda key: {key: [2, 3, 4]},
    "fixed": lambda key: [3],
}
# Each gives the response, from a latent one. The last three are normal likelihoods too.
LIKELIHOODS = {
    "gaussian": lambda z: z,
    "probit": lambda z: (z > np.median(z)).astype(float),
    "count": lambda z: np.rint(3 + 2 * z).clip(0),
    "poisson": lambda z: np.random.default_rng(1).poisson(np.exp(1 + z / 2)),
    "share": lambda z: 100 / (1 + np.exp(-z)),
    "dry": lambda z: (z - np.quantile(z, 0.3)).clip(0),
    "censored": lambda z: [
        f"<{limit:.3f}" if each < (limit := np.quantile(z, 0.3)) else f"{each:.3f}" for each in z
    ],
}
BOUNDS = {"share": (0, 100), "dry": (0, None)}
OPTIONS = {
    "shape": SHAPES,
    "model": MODELS,
    "grid": GRIDS,
    "noise": [None, "normal", "student", "varying"],
    "likelihood": LIKELIHOODS,
    "solver": [None, "hodlr", "sparse"],
    "method": ["collapsed", "paper", "exact"],
    "errors": [False, True],
    "category": [False, True],
}


def needs_joint(case):
    is_plain = case["likelihood"] in ("gaussian", "probit", "count") and not case["category"]
    return case["noise"] in ("student", "varying") or case["solver"] == "sparse" or not is_plain


def is_products(case):
    is_papers = case["model"] == "default" or (case["model"], case["method"]) == ("auto", "paper")
    # A map is one GP, unless a grid for one of its inputs sets that apart.
    is_split = case["shape"] in ("raster", "field", "covariates") or (case["shape"], case["grid"]) == (
        "map",
        "named",
    )
    return case["model"] == "products" or (is_papers and is_split)


# When a case is refused, and the words that must then name the clash.
CLASHES = [
    (
        lambda case: (
            needs_joint(case)
            and (case["model"], case["grid"]) == ("auto", "named")
            and case["shape"] in ("map", "raster", "field")
        ),
        "length_scales names",
    ),
    (
        lambda case: (
            case["likelihood"] in ("probit", "count", "poisson") and case["noise"] in ("student", "varying")
        ),
        "likelihood.* noise",
    ),
    (
        lambda case: case["likelihood"] in ("dry", "censored") and case["noise"] == "student",
        "student.* censored",
    ),
    (lambda case: needs_joint(case) and is_products(case), "(=|censored|text).* sum of products"),
    (
        lambda case: case["method"] == "paper" and (needs_joint(case) or case["model"] == "joint"),
        "joint.*method",
    ),
]


def clashes(case):
    return [words for applies, words in CLASHES if applies(case)]


def name_of(case):
    return "-".join(map(str, case.values()))


def prepared(case):
    """The data and the settings."""
    random = np.random.default_rng(0)
    table = SHAPES[case["shape"]](random)
    names, ranks = list(table), table.rank(pct=True).to_numpy()
    latent = np.sin(5 * ranks[:, 0]) + ranks[:, -1] + 0.3 * random.normal(size=len(table))
    if case["shape"] == "series":
        latent += 2 * np.sin(np.arange(len(table)) * 2 * np.pi / 14)
    table = table.assign(
        response=LIKELIHOODS[case["likelihood"]](latent), sd=random.uniform(1, 2, len(table))
    )
    table["soil"], table["people"] = random.choice(["clay", "sand", "peat"], len(table)), table["sd"]
    has_errors = case["errors"] and case["likelihood"] in ("gaussian", "censored")  # the others have none
    data = fx.load(
        table,
        x=[*names, *["soil"] * case["category"]],
        y="response",
        error="sd" if has_errors else False,
        exposure="people" if case["errors"] and case["likelihood"] == "poisson" else None,
    )
    settings = {name: case[name] for name in ("noise", "solver", "method")}
    if case["likelihood"] in ("probit", "count", "poisson"):
        settings["likelihood"] = case["likelihood"]
    settings["bounds"] = BOUNDS.get(case["likelihood"])
    formula = MODELS[case["model"]](names)
    if case["category"] and case["model"] == "joint":
        formula = formula.replace("joint(", "joint(category(soil) + ")
    key = "place" if "place(" in (formula or "") else names[0]
    settings |= {"model": formula, "length_scales": GRIDS[case["grid"]](key)}
    return data, settings | {"chains": 2, "warmup": 6, "draws": 10}


# The search branches on the shape and the response together, so with it those meet in threes.
AUTOMATIC = {name: next(iter(values)) for name, values in OPTIONS.items()} | {"model": "auto"}
CASES = [
    *covering(OPTIONS, lambda case: not clashes(case)),
    *(
        AUTOMATIC | {"shape": shape, "likelihood": name}
        for shape, name in product(SHAPES, ("gaussian", "probit", "dry"))
    ),
    AUTOMATIC | {"grid": "named"},
]
FITTED = [case for case in CASES if not clashes(case)]


def test_every_pair_is_tried():
    met = set().union(*map(pairs_in, CASES))
    for one, other in combinations(OPTIONS, 2):
        assert {((one, a), (other, b)) for a, b in product(OPTIONS[one], OPTIONS[other])} <= met


def test_a_clash_is_refused_at_once_and_named():
    """Refusals are cheap, so a second array is made of them."""
    for case in filter(clashes, CASES + covering(OPTIONS, clashes)):
        data, settings = prepared(case)
        with pytest.raises(fx.SettingsError) as refusal:
            fx.stream(data, **settings)
        assert re.search("|".join(clashes(case)), str(refusal.value)), name_of(case)


def ask_rate(run, points, observed):
    found = run.rate(points, along=run.data.inputs[0].name)
    assert np.isfinite(found.to_array()).all()
    assert (found["lower"] <= found["upper"]).all()


def ask_total(run, points, observed):
    found = run.aggregate(points, how="sum", noise=True)
    assert abs(found["mean"] - observed["mean"].sum()) <= 1e-3 * found["sd"]
    assert found["lower"] <= found["upper"]
    assert np.isfinite(run.sample(points, 1, noise=True)).all()


def ask_area_or_forecast(run, points, observed):
    data = run.data
    names = [each.name for each in data.inputs]
    if names[0] in ("longitude", "a"):
        others = {
            each.name: each.decode(values[0])
            for each, values in zip(data.inputs[2:], data.x.T[2:], strict=True)
        }
        found = run.zonal(shapely.multipoints(data.x[:12, :2]).convex_hull.buffer(0.01), above=1, at=others)
    elif "heat" in names:
        with pytest.raises(fx.SettingsError, match="future values of 'heat'"):
            run.forecast(2)
        return
    else:
        found = run.forecast(2)
    assert np.isfinite(found.to_array()).all()


def ask_where_next(run, points, observed):
    assert run.predict(run.suggest(1, points)).sizes["point"] == 1


# Each case is asked one of them, in turn.
QUESTIONS = [ask_rate, ask_total, ask_area_or_forecast, ask_where_next]


@pytest.fixture
def _few_draws(monkeypatch):
    for name, value in (("LEAST_DRAWS", 16), ("MOST_DRAWS", 16), ("_MOST_MATRICES", 2)):
        monkeypatch.setattr(sums, name, value)


@pytest.mark.usefixtures("_few_draws")
@pytest.mark.parametrize("case", FITTED, ids=name_of)
def test_a_run_fits_predicts_samples_pickles_saves_reopens_and_extends(case, tmp_path):
    data, settings = prepared(case)
    run, points = fx.fit(data, **settings), data.rows(slice(5))
    predicted, observed = run.predict(points), run.predict(points, noise=True)
    assert np.isfinite(predicted.to_array()).all()
    assert (predicted["lower"] <= predicted["upper"]).all()
    assert (observed["sd"] >= 0.9 * predicted["sd"]).all()
    assert (abs(predicted["mean"] - data.y.mean()) < np.ptp(data.y)).all()
    drawn = run.sample(points)
    assert drawn.shape == (2, 10, 5)
    assert (abs(drawn.mean(("chain", "draw")) - predicted["mean"]) <= 2 * predicted["sd"] + 1e-6).all()
    assert all(warning.endswith(".") for warning in run.warnings)
    assert np.isfinite(run.validate("leave-one-out")).all()
    assert np.isfinite(run.to_datatree(log_likelihood=True, draws=1)["log_likelihood"]["y"]).all()
    QUESTIONS[FITTED.index(case) % len(QUESTIONS)](run, points, observed)

    run.save(tmp_path / "run.nc")
    copies = pickle.loads(pickle.dumps(run)), fx.open_run(tmp_path / "run.nc")
    longer = run.extend(3).traces()
    for name, trace in run.traces().items():
        np.testing.assert_array_equal(longer[name][:, :-3], trace)
    for copy in copies:
        np.testing.assert_allclose(
            copy.predict(points).to_array(), predicted.to_array(), rtol=1e-6, atol=1e-9
        )
        np.testing.assert_allclose(copy.extend(3).traces()["signal_sd"], longer["signal_sd"], rtol=1e-6)
