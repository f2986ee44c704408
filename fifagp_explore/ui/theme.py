"""The page's colours, light and dark. Components read them as CSS variables named --fx-*."""

BAR = "#1f6f8b"
# A ripple repaints the page for half a second, just when the click has given it work to do.
NO_RIPPLE = {
    "& .MuiTouchRipple-root": {"display": "none"},
    "&.Mui-focusVisible, & .Mui-focusVisible": {"outline": "2px solid #f5c58c", "outlineOffset": "-2px"},
}
ON_A_PHONE = "@media (max-width: 700px)"  # as in deck.css and mends.js
_COLOURS = {
    "scheme": ("light", "dark"),  # of the browser's own controls
    "ink": ("#263238", "#e3e8ea"),
    "muted": ("#5f6b72", "#a3b0b7"),
    "card": ("#ffffff", "#121212"),
    "page": ("#f5f7f8", "#1c2123"),
    "rule": ("#e3e8ea", "#30383c"),
    "used": ("#f0f7fa", "#15272e"),
    "plain": ("#e9eff1", "#262e32"),
    "good": ("#e4f2ea", "#173526"),
    "good-ink": ("#1d5c3a", "#a8dfbf"),
    "warning": ("#fdf1dc", "#3a2c10"),
    "warning-ink": ("#6b4300", "#f3cf8b"),
    "error": ("#fbe5e3", "#421b18"),
    "error-ink": ("#8c1d14", "#f5b5af"),
}
# A description's tooltip hangs on an empty element, whose label a screen reader cannot use.
_NO_EMPTY_LABELS = {"styleOverrides": {"root": {"& span[aria-label]:empty": {"display": "none"}}}}
_SHARED = {
    "typography": {"fontSize": 13},
    "components": dict.fromkeys(["MuiFormControl", "MuiFormControlLabel", "MuiButton"], _NO_EMPTY_LABELS),
}
MATERIAL = {
    "light": {"palette": {"primary": {"main": BAR}}, **_SHARED},
    "dark": {
        "palette": {"primary": {"main": "#3f9dbf", "contrastText": "#ffffff"}},
        **_SHARED,
    },
}


def variables(is_dark: bool) -> dict[str, str]:
    return {f"--fx-{name}": pair[is_dark] for name, pair in _COLOURS.items()}
