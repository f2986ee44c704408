"""Eight short lessons on Gaussian processes and HODLR matrices."""

from fifagp_explore.ui.learn.page import LearnPage

__all__ = ["LearnPage"]
