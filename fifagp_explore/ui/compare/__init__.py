"""The Compare page."""

from fifagp_explore.ui.compare.page import ComparePage

__all__ = ["ComparePage"]
