"""The spelling of a model: a sum of products, such as "place(lon, lat) + terms * lon * lat * time"."""

import ast
import keyword
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

from fifagp_explore.errors import SettingsError, positive_number, whole_number
from fifagp_explore.kernels.stationary import KERNELS

Result = TypeVar("Result")
MOST_TERMS = 200
_INPUTS_OF_ROLE = {"place": 2, "year": 1, "season": 1}
_EXAMPLE = 'Write a sum of products, such as "a + matern32(b) + 3 * a * b", with `backticks` round odd names.'


@dataclass(frozen=True)
class ParsedFactor:
    """A role ("input", "place", "year" or "season") of some inputs. A kernel of None is the settings' one."""

    role: str
    inputs: tuple[str, ...]
    kernel: str | None = None
    period: float | None = None

    @property
    def name(self) -> str:
        """As it is written, without backticks."""
        text = self.inputs[0] if self.role == "input" else f"{self.role}({', '.join(self.inputs)})"
        period = "" if self.period is None else f", period={self.period:g}"
        return f"{self.kernel}({text}{period})" if self.kernel else text


class Product(NamedTuple):
    """So many terms of one form. A count of None is the `terms` setting."""

    factors: tuple[ParsedFactor, ...]
    copies: int | None


def quoted(name: str) -> str:
    """An input's name as a formula needs it."""
    is_plain = name.isascii() and name.isidentifier() and not keyword.iskeyword(name) and name != "terms"
    return name if is_plain else "`" + name.replace("`", "``") + "`"


def read(formula: object, interpret: Callable[[Any], Result], example: str) -> Result:
    """What `interpret` makes of a formula's syntax tree. It is only parsed, never evaluated."""
    if not isinstance(formula, str):
        raise SettingsError(f"model must be text, not {formula!r}. {example}")
    text = re.sub(
        r"`((?:[^`]|``)+)`|×", lambda found: repr(found[1].replace("``", "`")) if found[1] else "*", formula
    )
    try:
        return interpret(ast.parse(f"({text}\n)", mode="eval").body)
    except SettingsError:
        raise
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        raise SettingsError(f"The model {formula[:200]!r} cannot be read. {example}") from None


def parse(formula: object) -> tuple[Product, ...]:
    products = read(
        formula,
        lambda tree: tuple(_product(operands(term, ast.Mult)) for term in operands(tree, ast.Add)),
        _EXAMPLE,
    )
    if sum(product.copies is None for product in products) > 1:
        raise SettingsError(
            "Only one product in the model can be multiplied by `terms`. Give the others numbers."
        )
    if sum(product.copies or 1 for product in products) > MOST_TERMS:
        raise SettingsError(f"A model can have at most {MOST_TERMS} terms.")
    return products


def operands(node: Any, operator: type) -> list[Any]:
    if isinstance(node, ast.BinOp) and isinstance(node.op, operator):
        return operands(node.left, operator) + operands(node.right, operator)
    return [node]


def _product(nodes: list[Any]) -> Product:
    first, copies = nodes[0], 1
    is_setting = isinstance(first, ast.Name) and first.id == "terms"
    is_number = isinstance(first, ast.Constant) and not isinstance(first.value, str)
    if is_number:
        copies = whole_number("A number of terms in the model", first.value, 1)
    factors = tuple(map(_factor, nodes[is_setting or is_number :]))
    if not factors:
        raise SettingsError(f"A term of the model has no input. A constant is always included. {_EXAMPLE}")
    if len(set(factors)) < len(factors):
        raise SettingsError("A product in the model has the same factor twice. Remove one.")
    return Product(factors, None if is_setting else copies)


def _factor(node: Any) -> ParsedFactor:
    if not isinstance(node, ast.Call):
        return ParsedFactor("input", (input_name(node),))
    function, options = ast.unparse(node.func), {option.arg: option.value for option in node.keywords}
    if function in _INPUTS_OF_ROLE and not options:
        if len({ast.unparse(each) for each in node.args}) != (count := _INPUTS_OF_ROLE[function]):
            raise SettingsError(f"{function}() takes {'two different inputs' if count > 1 else 'one input'}.")
        return ParsedFactor(function, tuple(map(input_name, node.args)))
    if function not in KERNELS:
        raise SettingsError(
            f"The model has {ast.unparse(node)}. Use {', '.join([*_INPUTS_OF_ROLE, *KERNELS])}. "
            "Lines and cycles go inside joint(...), which must be the whole formula."
        )
    period = options.pop("period", None) if function == "periodic" else None
    if len(node.args) != 1 or options or (inner := _factor(node.args[0])).kernel:
        raise SettingsError(f"A kernel takes one factor, as in {function}(x), not {ast.unparse(node)}.")
    if inner.role == "season" or (function == "periodic" and inner.role != "input"):
        raise SettingsError(f"{inner.role}() cannot take the kernel {function}. Leave the kernel out.")
    return replace(
        inner, kernel=function, period=positive_number("period", ast.literal_eval(period)) if period else None
    )


def input_name(node: Any) -> str:
    if isinstance(node, ast.Name):
        return node.id
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return node.value
    raise SettingsError(f"The model has {ast.unparse(node)} where an input should be. {_EXAMPLE}")
