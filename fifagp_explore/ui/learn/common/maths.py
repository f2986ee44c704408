r"""A little TeX as MathML, which browsers typeset themselves.

It knows ^, _, {groups}, a wide space as \quad, and upright words as \exp or \log.
Greek letters and operators are written as themselves.
"""

import html
import re
from collections import deque

_TOKEN = re.compile(r"\\[A-Za-z]+|\d+(?:\.\d+)?|\S\u0303?")
_FENCES = "()[]/"


def typeset(text: str) -> str:
    """Replace each $$display$$ and $inline$ formula in some HTML."""

    def formula(match: re.Match[str]) -> str:
        display = "block" if match[1] == "$$" else "inline"
        markup = f'<math display="{display}">{_row(deque(_TOKEN.findall(match[2])))}</math>'
        # A line must not start with the stop that follows it.
        return f'<span style="white-space: nowrap">{markup}{match[3]}</span>' if match[3] else markup

    return re.sub(r"(\$\$?)(.+?)\1([.,:;]?)", formula, text, flags=re.DOTALL)


def _row(tokens: deque[str]) -> str:
    parts: list[str] = []
    while tokens and (token := tokens.popleft()) != "}":
        if token == "^" and parts[-1].startswith("<msub>"):
            inner = parts[-1].removeprefix("<msub>").removesuffix("</msub>")
            parts[-1] = f"<msubsup>{inner}{_atom(tokens.popleft(), tokens)}</msubsup>"
        elif token in "^_":
            tag = "msup" if token == "^" else "msub"
            parts[-1] = f"<{tag}>{parts[-1]}{_atom(tokens.popleft(), tokens)}</{tag}>"
        else:
            parts.append(_atom(token, tokens))
    return f"<mrow>{''.join(parts)}</mrow>"


def _atom(token: str, tokens: deque[str]) -> str:
    if token == "{":
        return _row(tokens)
    if token == "⊤":
        return "<mtext>T</mtext>"
    if token.endswith("\u0303"):
        return f'<mi><span class="tilde">{token[0]}</span></mi>'
    if token == r"\quad":
        return '<mspace width="1em"></mspace>'
    if token.startswith("\\"):
        return f'<mo lspace="0.1em" rspace="0.1em">{token[1:]}</mo>'
    if token[0].isdigit():
        return f"<mn>{token}</mn>"
    if token[0].isalpha():
        return f"<mi>{token}</mi>"
    if token in _FENCES:
        return f'<mo stretchy="false" lspace="0" rspace="0">{token}</mo>'
    return f"<mo>{html.escape(token)}</mo>"
