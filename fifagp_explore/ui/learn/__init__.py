"""The Learn page: short lessons, each with its words, numbers and figures in one folder."""

from fifagp_explore.ui.learn.page import LEARN_STYLE, LearnPage

__all__ = ["LEARN_STYLE", "LearnPage"]
