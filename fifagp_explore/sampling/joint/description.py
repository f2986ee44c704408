"""What a joint GP found, in the user's words."""

import math

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.model.joint.frame import Extent
from fifagp_explore.model.joint.model import JointModel
from fifagp_explore.model.joint.names import spell_distance
from fifagp_explore.sampling.joint.hidden import Hidden, Values, central_sd

_ROUGHNESS = {
    "matern12": "rough",
    "matern32": "fairly smooth",
    "matern52": "smooth",
    "squared_exponential": "very smooth",
}
_ENDLESS = 20  # times the span; the data say nothing of how much longer


def describe(hidden: Hidden, theta: Floats, values: Values) -> str:
    model, marginal = hidden.model, hidden.marginal
    components, means = model.components, np.empty((0, 0))
    is_curve = model.frame.sites.shape[1] == 1
    if is_curve or any(factor.period for factor in model.factors):
        given, lines = marginal.given(theta, hidden.observed(values)), [each.has_line for each in components]
        # On a map only a cycle's size is wanted, and each part's neighbours are dear.
        parts = [each.terms if is_curve or _repeats(model, each.terms) else [] for each in components]
        means = model.scale * given.moments(marginal.solver.at(None), marginal.design, parts, lines)[0]
    phrases = []
    for number, (name, terms, has_line) in enumerate(components):
        if has_line and name == "trend" and is_curve:
            phrases.append(_trend(model, means[number], bool(terms)))
        elif _repeats(model, terms):
            phrases.append(_cycle(model, terms[0], theta, means[number]))
        elif terms:
            phrases.append(_variation(model, terms[0], theta))
        elif model.spelled.line:
            phrases.append(
                f"a slope along {', '.join(name for group in model.spelled.line for name in group)}"
            )
    if model.latent is None:
        phrases.append(_noise(model, theta, marginal.noise_basis))
    listed = "; ".join(phrases[:-1]) + "; and " if len(phrases) > 1 else ""
    copies = " Repeated rows are mostly exact copies, so the noise is not judged by them."
    return f"The fit has {listed}{phrases[-1]}.{copies if marginal.has_copies else ''}"


def _repeats(model: JointModel, terms: list[int]) -> bool:
    return bool(terms) and any(model.factors[factor].period for factor in model.terms[terms[0]])


def _amount(model: JointModel, value: float) -> str:
    """To the figures that it deserves."""
    figures = 1 if f"{value:e}"[0] >= "4" else 2
    units = "on the latent scale" if model.likelihood.noise_sd else model.data.response.units
    return f"{float(f'{value:.{figures}g}'):,g} {units}".strip()


def _trend(model: JointModel, mean: Floats, is_curved: bool) -> str:
    shape, change = "trend" if is_curved else "straight trend", mean[-1] - mean[0]
    if abs(change) < 0.6 * np.ptp(mean):
        return f"a trend that wanders over about {_amount(model, np.ptp(mean))}"
    return f"a {shape} that {'rises' if change > 0 else 'falls'} by about {_amount(model, abs(change))}"


def _cycle(model: JointModel, term: int, theta: Floats, mean: Floats) -> str:
    """Its size is from trough to peak, and that of a typical cycle if it changes."""
    factors, name = [model.factors[factor] for factor in model.terms[term]], model.names[term]
    cycle = next(factor for factor in factors if factor.period)
    period = cycle.period if cycle.period_at is None else math.exp(theta[cycle.period_at])
    assert period is not None
    variable, along = model.data.inputs[cycle.columns[0]], model.frame.sites[:, cycle.extents[0].columns[0]]
    turns, order = np.floor((along - along.min()) / period), np.argsort(along)
    firsts = np.flatnonzero(np.diff(turns[order], prepend=-1))
    heights = np.maximum.reduceat(mean[order], firsts) - np.minimum.reduceat(mean[order], firsts)
    is_dense = len(along) >= 4 * len(firsts)
    size = _amount(model, float(np.median(heights) if is_dense else np.ptp(np.quantile(mean, [0.02, 0.98]))))
    phrase = f"a {name} of about {size}"
    if name.startswith("cycle"):
        phrase = f"a cycle of about {size} with a period of {spell_distance(variable, period, 3)}"
    changes = []
    if term in model.growths:
        changes.append("grows" if theta[model.growths[term][1]] > 0 else "shrinks")
    if len(factors) > 1:
        changes.append(
            "drifts"
            if all(each.columns == cycle.columns for each in factors)
            else "varies from place to place"
        )
    return f"{phrase}, which {' and '.join(changes)}" if changes else phrase


def _variation(model: JointModel, term: int, theta: Floats) -> str:
    (factor, *others), name = (model.factors[each] for each in model.terms[term]), model.names[term]

    def spelled(extent: Extent, log_length: float) -> str:
        return spell_distance(model.data.inputs[extent.inputs[0]], math.exp(log_length), units=extent.units)

    place, length = factor.extents[0], theta[factor.length_at]
    reach, stretches = spelled(place, length), theta[list(factor.stretch_at)]
    if len(stretches) == 1:
        reach += f" east-west and {spelled(place, length - stretches[0])} north-south"
    elif len(stretches):
        half = math.hypot(*stretches) / 2
        reach = f"{spelled(place, length + half)} one way and {spelled(place, length - half)} across"
    is_endless = math.exp(length) > _ENDLESS * place.span
    reach = "far more than the data's span" if is_endless else f"about {reach}"
    further = [*zip(factor.extents[1:], factor.scales_at, strict=True)]
    for extent, at in [*further, *((other.extents[0], other.length_at) for other in others)]:
        reach += f", and {spelled(extent, theta[at])} along {model.data.inputs[extent.inputs[0]].name}"
    article = "a " if "effect" in name else ""
    size = _amount(model, model.scale * math.exp(theta[term]))
    return f"{article}{_ROUGHNESS[factor.kernel_name]} {name} with an sd of about {size} over {reach}"


def _noise(model: JointModel, theta: Floats, basis: Floats) -> str:
    sds = model.scale * np.sqrt(model.noise_variance(theta, basis)) * central_sd(model.freedom(theta))
    if model.waves:
        return f"noise whose sd changes from about {_amount(model, sds.min())} to {_amount(model, sds.max())}"
    return f"{'' if model.freedom_at is None else 'heavy-tailed '}noise of about {_amount(model, sds)}"
