"""The migration of a joint GP's arrays from run file format 2."""

import math

import numpy as np

from fifagp_explore.model.joint.model import JointModel


def migrated(saved: dict[str, np.ndarray], model: JointModel, size: int) -> dict[str, np.ndarray]:
    """Those of a later format are returned as they are."""
    if "joint_misfit" not in saved:
        return saved
    arrays = saved | {
        "joint_matters": np.ones(len(model.terms), np.int8),
        "joint_rows_taught": saved.get("sparse_rows", np.zeros(1, np.int64)),
    }
    # It held the sd of the log importance weights, or NaN for a chain. Log-normal weights have this
    # efficiency.
    if not math.isnan(sd := float(saved["joint_misfit"][0])):
        arrays |= {"joint_efficiency": np.array([math.exp(-(sd**2))]), "joint_scales": np.ones((2, size))}
    # It held one latent value for each row, or one weight, in place of pseudo-observations.
    for values in saved.get("joint_values", ()):
        rows = [values, model.weights] if model.latent else [model.response, model.weights * values]
        arrays["joint_pseudo"] = np.array([*rows, np.zeros(len(values))])
        arrays["joint_mean_weights"] = np.zeros(0) if model.latent else values
    return arrays
