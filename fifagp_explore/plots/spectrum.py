"""A block's singular values against the tolerance, as SVG for a dark tooltip."""

import numpy as np

from fifagp_explore._types import Floats

_LEAST_POWER = -16  # of ten, where rounding takes over
_LEFT, _RIGHT, _TOP, _BOTTOM = 34, 250, 20, 112
_KEPT, _DROPPED, _LINE = "#6cc4e6", "#7d8a91", "#f3b56b"


def spectrum_drawing(values: Floats, rank: int, tolerance: float) -> str:
    """A bar for each on a log scale, bright if it is kept."""
    values = values[: max(2 * rank, rank + 8)]
    step, line = (_RIGHT - _LEFT) / len(values), _level(tolerance)
    bars = (
        f'<path d="M{_LEFT + (number + 0.5) * step:.1f} {_BOTTOM + 1}V{_level(value):.1f}" '
        f'stroke="{_KEPT if number < rank else _DROPPED}"/>'
        for number, value in enumerate(values)
    )
    ticks = (
        _text(_LEFT - 4, _level(10.0**power) + 3, f"1e{power}" if power else "1", "end")
        for power in (0, _LEAST_POWER // 2, _LEAST_POWER)
    )
    parts = [
        f'<g stroke-width="{step * (0.8 if step > 3 else 1):.2f}" stroke-linecap="butt">{"".join(bars)}</g>',
        f'<path d="M{_LEFT} {line:.1f}H{_RIGHT}" stroke="{_LINE}" stroke-dasharray="4 3"/>',
        _text(_RIGHT, line + (11 if line < _TOP + 12 else -4), "tolerance", "end", _LINE),
        _text(0, 10, "Singular values, as the most each adds to an entry"),
        _text(_LEFT, _BOTTOM + 14, f"The first {rank} are kept"),
        *ticks,
    ]
    return f'<svg width="{_RIGHT}" height="{_BOTTOM + 18}" font-size="10.5">{"".join(parts)}</svg>'


def _level(value: float) -> float:
    return float(np.interp(np.log10(max(value, 1e-300)), [_LEAST_POWER, 0], [_BOTTOM, _TOP]))


def _text(x: float, y: float, words: str, anchor: str = "start", colour: str = "white") -> str:
    return f'<text x="{x}" y="{y:.0f}" text-anchor="{anchor}" fill="{colour}">{words}</text>'
