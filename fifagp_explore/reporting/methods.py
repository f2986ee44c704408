"""A methods paragraph for a paper. Each sentence is written only if it is true of the run."""

from collections.abc import Iterator
from importlib.metadata import version

import numpy as np

from fifagp_explore.data.phrases import counted
from fifagp_explore.diagnostics.folds import LEAVE_ONE_OUT
from fifagp_explore.diagnostics.mixing import summarise
from fifagp_explore.hodlr.state_space import LOOSEST_NESTED, suits_kalman_filter
from fifagp_explore.kernels.stationary import KERNELS
from fifagp_explore.model.joint.model import JointModel
from fifagp_explore.runs.validation import Validation
from fifagp_explore.sampling.record import Record, one_by_one

# By how the text cites each.
REFERENCES = {
    "Albert and Chib, 1993": "Albert, J. H. and Chib, S. (1993). Bayesian analysis of binary and "
    "polychotomous response data. Journal of the American Statistical Association 88, 669–679.",
    "Gneiting and Raftery, 2007": "Gneiting, T. and Raftery, A. E. (2007). Strictly proper scoring rules, "
    "prediction, and estimation. Journal of the American Statistical Association 102, 359–378.",
    "Hartikainen and Särkkä, 2010": "Hartikainen, J. and Särkkä, S. (2010). Kalman filtering and smoothing "
    "solutions to temporal Gaussian process regression models. IEEE International Workshop on Machine "
    "Learning for Signal Processing, 379–384.",
    "Minka, 2001": "Minka, T. P. (2001). Expectation propagation for approximate Bayesian inference. "
    "Uncertainty in Artificial Intelligence 17, 362–369.",
    "Moran and Wheeler, 2020": "Moran, K. R. and Wheeler, M. W. (2020). Fast increased fidelity approximate "
    "Gibbs samplers for Bayesian Gaussian process regression. arXiv:2006.06537.",
    "Rasmussen and Williams, 2006": "Rasmussen, C. E. and Williams, C. K. I. (2006). Gaussian Processes for "
    "Machine Learning. MIT Press.",
    "Schäfer et al., 2021": "Schäfer, F., Katzfuss, M. and Owhadi, H. (2021). Sparse Cholesky factorization "
    "by Kullback–Leibler minimization. SIAM Journal on Scientific Computing 43, A2019–A2046.",
    "Simpson et al., 2017": "Simpson, D., Rue, H., Riebler, A., Martins, T. G. and Sørbye, S. H. (2017). "
    "Penalising model component complexity: a principled, practical approach to constructing priors. "
    "Statistical Science 32, 1–28.",
    "Vecchia, 1988": "Vecchia, A. V. (1988). Estimation and model identification for continuous spatial "
    "processes. Journal of the Royal Statistical Society, Series B 50, 297–312.",
    "Vehtari et al., 2021": "Vehtari, A., Gelman, A., Simpson, D., Carpenter, B. and Bürkner, P.-C. (2021). "
    "Rank-normalization, folding, and localization: an improved R-hat for assessing convergence of MCMC. "
    "Bayesian Analysis 16, 667–718.",
}
_NOISES = {
    "normal": "independent and normal",
    "student": "independent and Student-t, with estimated degrees of freedom",
    "varying": "independent and normal, with a standard deviation that varies smoothly",
}
_LINKS = {
    "probit": "The binary response had a probit link.",
    "count": "Each count was taken as a normal value, rounded and kept from falling below 0.",
    "poisson": "The counts were Poisson with a log link, and normal noise in the log rate allowed for "
    "overdispersion.",
}


def methods_of(record: Record, validation: Validation | None) -> tuple[str, list[str]]:
    """The paragraph, and the references that it cites."""
    parts = (_model, _likelihood, _priors, _matrix, _inference)
    said = [sentence for part in parts for sentence in part(record)]
    if validation is not None:
        refits = "" if validation.scheme == LEAVE_ONE_OUT else ", with the hyperparameters estimated afresh"
        said.append(
            f"Predictions were tested by {validation.about}{refits}, and scored by the continuous ranked "
            "probability score (Gneiting and Raftery, 2007)."
        )
    said.append(
        f"The software was fifagp-explore {version('fifagp-explore')}, with seed {record.settings.seed}."
    )
    text = " ".join(said)
    return text, [reference for citation, reference in REFERENCES.items() if citation in text]


def _joined(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _model(record: Record) -> Iterator[str]:
    data, model = record.data, record.model
    source = data.response.logarithm_of
    response = f"the natural logarithm of {source.label}" if source else data.response.label
    yield (
        f"We modelled {len(data.y):,} observations of {response}, recorded against "
        f"{_joined([each.name for each in data.inputs])}, by Gaussian process regression (Rasmussen and "
        "Williams, 2006)."
    )
    kernels = _joined(list(dict.fromkeys(_kernel(each.kernel_name) for each in model.factors)))
    if isinstance(model, JointModel):
        yield f"The model, in the software's notation, was {model.formula}."
    elif model.has_one_factor:
        (factor,) = model.factors
        period = f" of period {factor.period:.6g} {factor.units}".rstrip() if factor.period else ""
        yield f"The model was one process over {factor.name}, with a {kernels} kernel{period}."
    else:
        yield (
            f"The model was {model.formula}: a sum of products of processes with {kernels} kernels, which "
            f"came to {counted(record.terms, 'term')}."
        )
    if record.settings.is_automatic:
        yield "That form was chosen automatically from the same data, and all intervals assume it."


def _kernel(name: str) -> str:
    label = KERNELS[name].label if name in KERNELS else name
    return label if label.startswith("Matérn") else label.lower()


def _likelihood(record: Record) -> Iterator[str]:
    data, settings = record.data, record.settings
    if settings.bounds:
        lower, upper = settings.bounds
        limits = [f"{side} {end:g}" for side, end in (("least", lower), ("most", upper)) if end is not None]
        link = "logit" if len(limits) == 2 else "softplus"
        yield f"A {link} transformation kept the response at {' and at '.join(limits)}."
    if settings.likelihood in _LINKS:
        yield _LINKS[settings.likelihood]
    else:
        known = ", and in proportion to each observation's stated error" if data.error is not None else ""
        scale = " on that scale" if settings.bounds else ""
        yield f"The noise{scale} was {_NOISES[record.family.traits.noise]}{known}."
    if data.exposure is not None:
        yield f"The logarithm of {data.exposure_name} was an offset."
    if data.is_censored:
        count = int(np.count_nonzero(data.censored))
        yield f"The likelihood treated {counted(count, 'observation')} as censored at the recorded limit."


def _priors(record: Record) -> Iterator[str]:
    model, settings = record.model, record.settings
    if isinstance(model, JointModel) and model.parsed.shrinks:
        yield "Priors were scaled to the data, and shrank each component towards zero (Simpson et al., 2017)."
    else:
        yield f"{'Unless stated, priors' if settings.priors else 'Priors'} were weak, and scaled to the data."
    for name in ("noise", "signal"):
        if (sd := getattr(settings, f"{name}_sd")) is not None:
            yield f"The {name}'s standard deviation was held at {sd:g}."
        elif settings.priors and (pair := getattr(settings.priors, name)):
            gamma = f"Gamma({pair[0] / 2:g}, {pair[1] / 2:g})"
            yield f"The {name}'s standardised precision was given a {gamma} prior."
    if settings.length_scales is not None:
        yield "Length-scales were restricted to the values given in the script."


def _matrix(record: Record) -> Iterator[str]:
    settings = record.settings
    if record.family.traits.solver == "sparse":
        yield (
            "The covariance was approximated by a sparse inverse Cholesky factor with "
            f"{settings.neighbours} neighbours (Vecchia, 1988; Schäfer et al., 2021)."
        )
        return
    materns = [each.sites for each in record.model.factors if each.kernel_name.startswith("matern")]
    if isinstance(record.model, JointModel):
        may_filter = bool(materns) and record.model.is_on_a_line and settings.tolerance <= LOOSEST_NESTED
    else:
        suits = any(suits_kalman_filter(sites, settings.tolerance) for sites in materns)
        may_filter = suits and settings.method != "paper"
    filtered = ", or where the kernel allowed, solved by a Kalman filter (Hartikainen and Särkkä, 2010)"
    yield (
        "Correlation matrices were compressed to hierarchical off-diagonal low-rank form with a tolerance of "
        f"{settings.tolerance:g}, as in FIFA-GP (Moran and Wheeler, 2020){filtered if may_filter else ''}."
    )


def _inference(record: Record) -> Iterator[str]:
    model, settings, traits = record.model, record.settings, record.family.traits
    is_joint = isinstance(model, JointModel)
    is_latent = model.latent is not None and model.latent.hides_rows
    if is_joint and (is_latent or (traits.noise == "student" and traits.approximation)):
        yield "Given the hyperparameters, the process was inferred by expectation propagation (Minka, 2001)."
    if traits.approximation:
        yield (
            f"The hyperparameters were drawn {settings.chains * record.draws:,} times from a Laplace "
            "approximation to their posterior, with no Markov chain."
            if traits.approximation.startswith("Laplace")
            else "The search was stopped early, and the hyperparameters were held at the best values so far."
        )
        return
    if settings.method == "paper":
        sampler = "that paper's Gibbs sampler"
    elif is_joint or model.is_one_gp:
        sampler = "Metropolis–Hastings on the hyperparameters, with the process integrated out"
    else:
        sampler = "a partially collapsed Gibbs sampler"
    augmented = ", with data augmentation (Albert and Chib, 1993)" if is_latent and not is_joint else ""
    yield (
        f"The posterior was sampled by {sampler}{augmented}: {counted(settings.chains, 'chain')} of "
        f"{counted(record.draws, 'draw')}, after {counted(settings.warmup, 'iteration')} of warm-up."
    )
    table = summarise(one_by_one(record.family.judged(record.parameters())), 0.95, is_markov=True)
    whose = "hyperparameters" if is_joint or model.has_one_factor else "noise and the fitted values checked"
    if table["r_hat"].notna().any():
        yield (
            f"Over the {whose}, the largest R-hat was {table['r_hat'].max():.2f} and the smallest bulk "
            f"effective sample size {table['ess_bulk'].min():,.0f} (Vehtari et al., 2021)."
        )
