"""What approximating the matrix does to a posterior: the same problem solved several ways, side by side."""

from fifagp_explore.comparing.comparison import Comparison
from fifagp_explore.comparing.plan import Plan
from fifagp_explore.comparing.steps import compare

__all__ = ["Comparison", "Plan", "compare"]
