"""Choosing data in the app: one store, a compact picker and a full page."""

from fifagp_explore.ui.data.page import DataPage
from fifagp_explore.ui.data.picker import DataPicker
from fifagp_explore.ui.data.state import DataState

__all__ = ["DataPage", "DataPicker", "DataState"]
