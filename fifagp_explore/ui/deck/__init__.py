"""Each frame, a page describes its cards and controls, and the deck shows them."""

from fifagp_explore.ui.deck.component import Deck
from fifagp_explore.ui.deck.parts import Bar, Card, Drawing, Group, Part, column, notice, row, table_html

__all__ = ["Bar", "Card", "Deck", "Drawing", "Group", "Part", "column", "notice", "row", "table_html"]
