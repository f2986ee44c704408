"""Numbers as sentences give them."""


def spell(value: float, units: str = "") -> str:
    """Four significant figures, for a sentence."""
    return f"{float(f'{value:.4g}'):,g} {units}".strip()
