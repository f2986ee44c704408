import numpy as np
import pytest

import fifagp_explore as fx
from fifagp_explore.model.joint.formula import parse_joint

X = np.linspace(0, 10, 60)
DATA = fx.from_arrays(X, np.sin(X) + np.cos(37 * X) / 10)
BRIEF = {"warmup": 0, "draws": 8}


@pytest.mark.parametrize(
    "formula",
    [
        "joint(line(`a b`) + matern52(`a b`, range=long) + cycle(t, near=11.5, harmonics=2) * growth(t))",
        "joint(line(place(x, y), z) + matern32(place(x, y), t, stretch=True), noise=student, solver=sparse)",
    ],
)
def test_a_formula_reads_back_as_it_was_written(formula):
    assert str(parse_joint(formula)) == formula


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": "joint(line(x))"}, "1 to 20 kernels"),
        ({"model": "joint(x) + x"}, "whole formula"),
        ({"model": "x + cycle(x)"}, r"inside joint\(...\)"),
        ({"model": "joint(x + x)"}, "same component twice"),
        ({"model": "joint(wiggle(x))"}, "Multiply only"),
        ({"model": "joint(growth(x))"}, "multiplies a kernel"),
        ({"model": "joint(matern32(x, period=3))"}, "no option period"),
        ({"model": "joint(matern32(x, range=far))"}, "long or medium or short"),
        ({"model": "joint(cycle(x, period=1, near=1))"}, "not both"),
        ({"model": "joint(cycle(x, period=-1))"}, "positive"),
        ({"model": "joint(matern32(x, stretch=True))"}, "needs a place"),
        ({"model": "joint(matern32(t))"}, "the inputs are 'x'"),
        ({"model": "joint(x, noise=student)", "noise": "varying"}, "only one of them"),
        ({"model": "joint(x)", "method": "paper"}, "no published Gibbs steps"),
        ({"model": "joint(x)", "length_scales": {"trend": [1]}}, "names 'trend'"),
        ({"noise": "cauchy"}, "noise must be"),
        ({"noise": "student", "terms": 2}, "needs a joint model"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(fx.SettingsError, match=message):
        fx.fit(DATA, **settings, **BRIEF)


def test_each_component_keeps_to_its_own_grid_and_to_what_is_fixed():
    formula = "joint(matern52(x, range=long) + matern12(x, range=short))"
    run = fx.fit(DATA, model=formula, length_scales={"trend": [2, 3, 4]}, noise_sd=0.1, warmup=0, draws=80)
    traces = run.traces()
    assert list(run.length_scales["trend"]) == [2, 3, 4]
    assert 1 < len(set(traces["length_scale"][..., 0].ravel())) <= 3
    assert set(traces["length_scale"][..., 1].ravel()) <= set(run.length_scales["short-range variation"])
    assert (traces["noise_sd"] == 0.1).all()


def test_with_everything_fixed_it_still_runs_and_is_saved(tmp_path):
    run = fx.fit(DATA, model="joint(matern32(x))", length_scales=[2], noise_sd=0.1, signal_sd=1, **BRIEF)
    run.save(tmp_path / "run.nc")
    assert fx.open_run(tmp_path / "run.nc").extend(2).predict([3.0])["mean"].item() == pytest.approx(
        np.sin(3), abs=0.1
    )


@pytest.mark.parametrize(("offset", "scale", "shift"), [(2_459_000, 1e6, 1e9), (1.7e9, 1e-9, 0)])
def test_units_do_not_matter(offset, scale, shift):
    formula = "joint(line(x) + matern52(x, range=long) + matern12(x, range=short))"
    plain = fx.fit(DATA, model=formula, warmup=0, draws=100).predict([4.0])
    moved = fx.fit(fx.from_arrays(X + offset, DATA.y * scale + shift), model=formula, warmup=0, draws=100)
    found = (moved.predict([4.0 + offset])["mean"] - shift) / scale
    assert abs(found - plain["mean"]).item() < 0.1 * plain["sd"].item()
