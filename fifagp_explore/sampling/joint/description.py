"""What a joint GP found, in the user's words."""

import math

import numpy as np
from scipy.special import chdtri

from fifagp_explore._types import Floats, Ints
from fifagp_explore.data.phrases import counted
from fifagp_explore.errors import set_to
from fifagp_explore.model.joint.frame import Extent
from fifagp_explore.model.joint.linear import Events, Quadratic, Steps
from fifagp_explore.model.joint.model import Component, JointModel
from fifagp_explore.model.joint.names import spell_distance
from fifagp_explore.sampling.joint.laplace import CHECKED, LEAST_EFFICIENCY, Laplace
from fifagp_explore.sampling.joint.marginal import Given, JointMarginal
from fifagp_explore.sampling.joint.observed import Observed
from fifagp_explore.sampling.joint.pilot import Pilot
from fifagp_explore.sampling.joint.student import central_sd
from fifagp_explore.sampling.reports import Finding

_ROUGHNESS = {
    "matern12": "rough",
    "matern32": "fairly smooth",
    "matern52": "smooth",
    "squared_exponential": "very smooth",
}
_ENDLESS = 20  # times the span; the data say nothing of how much longer
_CHANCE = 0.01  # that an effect which is not there is named
_ROWS_NAMED = 8
_OPENING = "The fit has "


def describe(marginal: JointMarginal, observed: Observed, theta: Floats, matters: np.ndarray) -> str:
    """It names only the terms that matter, and the effects that are clear of zero."""
    model = marginal.model
    design = marginal.design
    given = marginal.given(theta, observed)
    phrases = []

    def mean_of(terms: list[int], blocks: list[int]) -> Floats:
        """At the rows."""
        mask = np.isin(model.linear.owners, blocks)[None]
        found = given.moments(marginal.solver.at(None), design.site_of_row, design.rows, [terms], mask)
        return model.scale * found[0][0]

    for component in model.components:
        name, terms, blocks = component
        if name == "trend" and model.is_on_a_line:
            smooth = [each for each in blocks if not isinstance(model.linear.blocks[each], Steps)]
            if matters[terms].any() or any(_is_clear(model, given, each) for each in smooth[1:]):
                is_curved = matters[terms].any() or any(
                    isinstance(each, Quadratic) for each in model.linear.blocks
                )
                phrases.append(_trend(model, mean_of(terms, smooth)[design.order], bool(is_curved)))
        elif matters[terms].any():
            if _repeats(model, terms):
                phrases.append(_cycle(model, terms[0], theta, mean_of(terms, [])))
            else:
                phrases.append(_variation(model, terms[0], theta))
        phrases += _effects(model, given, component)
    if not phrases:
        phrases.append("a steady level")
    if model.likelihood.noise_sd is None:
        phrases.append(_noise(model, theta, design.noise_basis))
    listed = "; ".join(phrases[:-1]) + "; and " if len(phrases) > 1 else ""
    copies = " Repeated rows are mostly exact copies, so the noise is not judged by them."
    return f"{_OPENING}{listed}{phrases[-1]}.{copies if design.has_copies else ''}"


def is_of_the_fit(note: str) -> bool:
    return note.startswith(_OPENING)


def of_doubtful(rows: Ints) -> list[str]:
    if not len(rows):
        return []
    listed = ", ".join(map(str, rows[:_ROWS_NAMED])) + (", …" if len(rows) > _ROWS_NAMED else "")
    return [
        f"It all but ignores {counted(len(rows), 'doubtful row')}, counting from 0: {listed}. If they have "
        "a known cause, such as a holiday or a promotion, give that as an input of 0 and 1."
    ]


def name_of(laplace: Laplace) -> str:
    return "Best fit so far" if laplace.is_mode_alone else "Laplace approximation"


def of_approximation(model: JointModel, pilot: Pilot) -> list[str]:
    if pilot.laplace is None or pilot.laplace.is_mode_alone:
        return []
    notes = [
        "No Markov chain was run: the hyperparameters are drawn from a Laplace approximation. By the "
        f"importance weights of {CHECKED} draws, it is {pilot.laplace.efficiency:.0%} efficient. For the "
        "exact chain, " + set_to("method", "exact") + "."
    ]
    if pilot.pseudo.size:
        notes.append(
            "The rows are not normal, so that posterior is itself approximated, by expectation propagation."
        )
    if pilot.rows_taught:
        notes.append(
            f"That posterior rests on {pilot.rows_taught:,} of the {len(model.response):,} rows"
            f"{'' if model.is_on_a_line else ', each given its neighbours'}, and so is wider than all "
            "would leave it. Predictions use every row."
        )
    elif not model.is_on_a_line:
        notes.append(
            "That posterior is from Vecchia's likelihood, in which each row is given only its neighbours."
        )
    return notes


def faults(laplace: Laplace | None, seconds: float) -> list[Finding]:
    """`seconds` is what a likelihood takes."""
    if laplace is None or laplace.efficiency >= LEAST_EFFICIENCY:
        return []
    if laplace.is_mode_alone:
        text = (
            "The fit was stopped before it was done. This is the best one so far, with its "
            "hyperparameters held fixed, so its intervals are too narrow, and a better model may have "
            "been missed."
        )
        return [Finding(text, "Fit again", {})]
    text = (
        f"The Laplace approximation is poor (its draws are {laplace.efficiency:.0%} efficient), so the "
        f"hyperparameters' intervals may be wrong. For about {max(3000 * seconds / 60, 2):.0f} more minutes, "
    )
    return [Finding(text + set_to("method", "exact") + ".", "Exact chain", {"method": "exact"})]


def _is_clear(model: JointModel, given: Given, block: int) -> bool:
    """Whether a block's coefficients, together, are plainly not all zero: by Wald's statistic."""
    own = model.linear.owners == block
    mean = given.coefficients.mean[own]
    root = given.coefficients.root[:, own]
    return bool(mean @ np.linalg.solve(root.T @ root, mean) > chdtri(len(mean), _CHANCE))


def _effects(model: JointModel, given: Given, component: Component) -> list[str]:
    """Of the linear part, but for a series' own trend."""
    phrases = []
    for number in component.blocks:
        block = model.linear.blocks[number]
        mean = given.coefficients.mean[model.linear.owners == number]
        if isinstance(block, Steps | Events):
            for name, kind, _, weights in block.contrasts():
                size = model.scale * mean @ weights
                amount = _amount(model, abs(size))
                phrases.append(
                    f"a step {'up' if size > 0 else 'down'} of about {amount}{name.removeprefix('step')}"
                    if kind == "step"
                    else f"about {amount} {'more' if size > 0 else 'less'} on {name}"
                )
        elif number and _is_clear(model, given, number):
            if component.name != "trend":
                phrases.append(f"an {component.name}")
            elif isinstance(block, Quadratic):
                phrases.append(f"a steady curvature along {model.data.inputs[block.column].name}")
            elif not model.is_on_a_line:
                phrases.append(f"a slope along {', '.join(each.name for each in block.contrasts())}")
    return list(dict.fromkeys(phrases))


def _repeats(model: JointModel, terms: list[int]) -> bool:
    return bool(terms) and any(model.factors[factor].period for factor in model.terms[terms[0]])


def _amount(model: JointModel, value: float) -> str:
    """To the figures that it deserves."""
    figures = 1 if f"{value:e}"[0] >= "4" else 2
    units = model.data.response.units if model.likelihood.keeps_units else "on the latent scale"
    return f"{float(f'{value:.{figures}g}'):,g} {'× ' * units[:1].isdigit()}{units}".strip()


def _trend(model: JointModel, mean: Floats, is_curved: bool) -> str:
    shape = "trend" if is_curved else "straight trend"
    change = mean[-1] - mean[0]
    if abs(change) < 0.6 * np.ptp(mean):
        return f"a trend that wanders over about {_amount(model, np.ptp(mean))}"
    return f"a {shape} that {'rises' if change > 0 else 'falls'} by about {_amount(model, abs(change))}"


def _cycle(model: JointModel, term: int, theta: Floats, mean: Floats) -> str:
    """Its size is from trough to peak, and that of a typical cycle if it changes."""
    factors = [model.factors[factor] for factor in model.terms[term]]
    name = model.names[term]
    cycle = next(factor for factor in factors if factor.period)
    period = cycle.period if cycle.period_at is None else math.exp(theta[cycle.period_at])
    assert period is not None
    variable = model.data.inputs[cycle.columns[0]]
    along = model.frame.sites[model.frame.site_of_row, cycle.extents[0].columns[0]]
    turns = np.floor((along - along.min()) / period)
    order = np.argsort(along)
    firsts = np.flatnonzero(np.diff(turns[order], prepend=-1))
    heights = np.maximum.reduceat(mean[order], firsts) - np.minimum.reduceat(mean[order], firsts)
    is_dense = len(along) >= 4 * len(firsts)
    size = _amount(model, float(np.median(heights) if is_dense else np.ptp(np.quantile(mean, [0.02, 0.98]))))
    phrase = f"a {name} of about {size}"
    if name.startswith("cycle"):
        phrase = f"a cycle of about {size} with a period of {spell_distance(variable, period, 3)}"
    changes = _changes(model, term, theta)
    for other in (each for each in factors if each is not cycle):
        if other.columns != cycle.columns:
            changes.append("varies from place to place")
        elif math.exp(theta[other.length_at]) < other.extents[0].span:
            changes.append("drifts")
    return f"{phrase}, which {' and '.join(changes)}" if changes else phrase


def _changes(model: JointModel, term: int, theta: Floats) -> list[str]:
    """Of its size, if by a tenth or more for each sd of the input."""
    call = model.parsed.components[term].amplitude
    if call is None or abs(rate := theta[model.amplitudes[term][1]]) < 0.1:
        return []
    return [
        "is larger where the data are rougher"
        if call.kind != "growth"
        else "grows"
        if rate > 0
        else "shrinks"
    ]


def _variation(model: JointModel, term: int, theta: Floats) -> str:
    factor, *others = (model.factors[each] for each in model.terms[term])
    name = model.names[term]

    def in_words(extent: Extent, log_length: float) -> str:
        return spell_distance(model.data.inputs[extent.inputs[0]], math.exp(log_length), units=extent.units)

    place = factor.extents[0]
    length = theta[factor.length_at]
    reach = in_words(place, length)
    stretches = theta[list(factor.stretch_at)]
    if len(stretches) == 1:
        reach += f" east-west and {in_words(place, length - stretches[0])} north-south"
    elif len(stretches):
        half = math.hypot(*stretches) / 2
        reach = f"{in_words(place, length + half)} one way and {in_words(place, length - half)} across"
    is_endless = math.exp(length) > _ENDLESS * place.span
    reach = "far more than the data's span" if is_endless else f"about {reach}"
    further = [*zip(factor.extents[1:], factor.scales_at, strict=True)]
    for extent, at in [*further, *((other.extents[0], other.length_at) for other in others)]:
        reach += f", and {in_words(extent, theta[at])} along {model.data.inputs[extent.inputs[0]].name}"
    article = "a " if "effect" in name else ""
    size = _amount(model, model.scale * math.exp(theta[term]))
    phrase = f"{article}{_ROUGHNESS[factor.kernel_name]} {name} with an sd of about {size} over {reach}"
    return ", which ".join([phrase, *_changes(model, term, theta)])


def _noise(model: JointModel, theta: Floats, basis: Floats) -> str:
    sds = model.scale * np.sqrt(model.noise_variance(theta, basis)) * central_sd(model.freedom(theta))
    if model.waves:
        return f"noise whose sd changes from about {_amount(model, sds.min())} to {_amount(model, sds.max())}"
    return f"{'' if model.freedom_at is None else 'heavy-tailed '}noise of about {_amount(model, sds[0])}"
