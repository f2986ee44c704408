"""Dense references, written from the formulas and sharing no code with the package."""

import numpy as np
from scipy.spatial.distance import cdist

from fifagp_explore import kernels

KERNELS = {
    "squared_exponential": kernels.SquaredExponential,
    "matern12": kernels.Matern12,
    "matern32": kernels.Matern32,
    "matern52": kernels.Matern52,
    "periodic": kernels.Periodic,
}


def make_kernel(name, length_scale, period=1.0):
    return KERNELS[name](length_scale, period) if name == "periodic" else KERNELS[name](length_scale)


def correlation(name, a, b, length_scale, period=1.0):
    a, b = (np.asarray(points, dtype=float).reshape(len(points), -1) for points in (a, b))
    distance = cdist(a, b)
    d = distance / length_scale
    if name == "squared_exponential":
        return np.exp(-(d**2) / 2)
    if name == "matern12":
        return np.exp(-d)
    if name == "matern32":
        return (1 + np.sqrt(3) * d) * np.exp(-np.sqrt(3) * d)
    if name == "matern52":
        return (1 + np.sqrt(5) * d + 5 * d**2 / 3) * np.exp(-np.sqrt(5) * d)
    return np.exp(-2 * np.sin(np.pi * distance / period) ** 2 / (2 * np.pi * length_scale / period) ** 2)


def posterior(x, y, x_new, length_scale, signal_sd, noise_sd, name="squared_exponential", period=1.0):
    """Mean and covariance of f at x_new, with the data's mean as the prior mean. noise_sd may be a vector."""

    def covariance(a, b):
        return signal_sd**2 * correlation(name, a, b, length_scale, period)

    observed = covariance(x, x) + np.diag(np.broadcast_to(noise_sd, len(y)) ** 2)
    gain = np.linalg.solve(observed, covariance(x, x_new)).T
    return y.mean() + gain @ (y - y.mean()), covariance(x_new, x_new) - gain @ covariance(x, x_new)


def quadrature(x, y, grid, priors, name, weights=1.0, signal_sd=None, noise_sd=None):
    """The hyperparameter posterior on a mesh: probabilities (grid, signal, noise), and both sds' meshes."""
    scale = y.std()
    root = np.sqrt(np.broadcast_to(weights, len(y)))
    z = root * (y - y.mean()) / scale
    signal = np.geomspace(1e-2, 1e3, 300) if signal_sd is None else np.array([signal_sd / scale])
    noise = np.geomspace(1e-3, 1e1, 300) if noise_sd is None else np.array([noise_sd / scale])

    def log_prior(sd, a, b):  # a gamma density for sd ** -2, times the Jacobian of a logarithmic mesh
        return -a * np.log(sd) - b / (2 * sd**2)

    log_density = np.empty((len(grid), len(signal), len(noise)))
    for index, length_scale in enumerate(grid):
        values, vectors = np.linalg.eigh(np.outer(root, root) * correlation(name, x, x, length_scale))
        variances = signal[:, None, None] ** 2 * values.clip(0) + noise[:, None] ** 2
        log_density[index] = -0.5 * (np.log(variances) + (vectors.T @ z) ** 2 / variances).sum(axis=-1)
    log_density += log_prior(signal, *priors.signal)[:, None] + log_prior(noise, *priors.noise)
    probability = np.exp(log_density - log_density.max())
    return probability / probability.sum(), signal * scale, noise * scale
