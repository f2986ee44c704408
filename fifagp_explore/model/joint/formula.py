"""The spelling of a joint GP, such as "joint(line(t) + matern52(t) + cycle(t, period=12) * matern32(t))"."""

import ast
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

from fifagp_explore.errors import SettingsError, positive_number, whole_number
from fifagp_explore.kernels.stationary import KERNELS, Cycle
from fifagp_explore.model.formula import input_name, operands, quoted, read

NOISES, SOLVERS, RANGES = ("normal", "student", "varying"), ("hodlr", "sparse"), ("long", "medium", "short")
MOST_COMPONENTS, MOST_HARMONICS = 12, 40
Group = tuple[str, ...]  # one input, or the two of a place
_EXAMPLE = 'Write it like "joint(line(t) + matern52(t) + cycle(t, period=12) * matern32(t), noise=student)".'
_OPTIONS = {"cycle": ("period", "near", "harmonics"), "periodic": ("period",)}


@dataclass(frozen=True)
class KernelCall:
    """One factor of a component. A kernel of None is the settings' one.

    Attributes:
        groups: The length-scale is along the first. Each of the others has a scale of its own.
        range: Whether its length-scale is expected to be "long", "medium" or "short". None is any.
        stretch: Whether a place's range may depend on the direction.
        near: In place of `period`: it is learned, near this value.
    """

    kernel: str | None
    groups: tuple[Group, ...]
    range: str | None = None
    stretch: bool = False
    period: float | None = None
    near: float | None = None
    harmonics: int | None = None

    @property
    def repeats(self) -> bool:
        return self.kernel in _OPTIONS

    def __str__(self) -> str:
        options = {name: getattr(self, name) for name in ("range", "stretch", "period", "near", "harmonics")}
        arguments = [
            *map(_spell_group, self.groups),
            *(f"{name}={value}" for name, value in options.items() if value),
        ]
        return f"{self.kernel}({', '.join(arguments)})" if self.kernel else arguments[0]


class ComponentSpelling(NamedTuple):
    """A product of kernels, whose size may grow or shrink along one input."""

    factors: tuple[KernelCall, ...]
    growth: str | None = None

    def __str__(self) -> str:
        growth = [] if self.growth is None else [f"growth({quoted(self.growth)})"]
        return " * ".join([*map(str, self.factors), *growth])


class JointFormula(NamedTuple):
    """`str` of one is a formula that reads back as it. `line` holds the inputs of the linear part."""

    components: tuple[ComponentSpelling, ...]
    line: tuple[Group, ...] = ()
    noise: str | None = None
    solver: str | None = None

    def __str__(self) -> str:
        line = [f"line({', '.join(map(_spell_group, self.line))})"] if self.line else []
        options = [f"{name}={value}" for name in ("noise", "solver") if (value := getattr(self, name))]
        return f"joint({', '.join([' + '.join([*line, *map(str, self.components)]), *options])})"


def is_joint(formula: object) -> bool:
    return isinstance(formula, str) and re.match(r"\s*joint\s*\(", formula) is not None


def parse_joint(formula: str) -> JointFormula:
    return read(formula, _joint, _EXAMPLE)


def _spell_group(group: Group) -> str:
    return quoted(group[0]) if len(group) == 1 else f"place({', '.join(map(quoted, group))})"


def _called(node: Any) -> str:
    return ast.unparse(node.func) if isinstance(node, ast.Call) else ""


def _joint(tree: Any) -> JointFormula:
    if _called(tree) != "joint" or len(tree.args) != 1:
        raise SettingsError(f"joint(...) must be the whole formula, and hold one sum. {_EXAMPLE}")
    options, terms = _options(tree, ("noise", "solver")), operands(tree.args[0], ast.Add)
    _check_choice("noise", options, NOISES)
    _check_choice("solver", options, SOLVERS)
    lines = [term for term in terms if _called(term) == "line" and not _options(term, ())]
    components = tuple(_component(term) for term in terms if term not in lines)
    if not 1 <= len(components) <= MOST_COMPONENTS:
        raise SettingsError(f"A joint model takes 1 to {MOST_COMPONENTS} kernels beside its line. {_EXAMPLE}")
    if len(set(components)) < len(components):
        raise SettingsError(
            "The model has the same component twice. Give one range=long and the other range=short."
        )
    line = tuple(dict.fromkeys(_group(each) for term in lines for each in term.args))
    return JointFormula(components, line, **options)


def _component(term: Any) -> ComponentSpelling:
    nodes = operands(term, ast.Mult)
    growths = [node for node in nodes if _called(node) == "growth"]
    if (
        len(growths) == len(nodes)
        or len(growths) > 1
        or any(len(node.args) != 1 or node.keywords for node in growths)
    ):
        raise SettingsError(
            f"growth takes one input, and multiplies a kernel once, not as in {ast.unparse(term)}."
        )
    factors = tuple(_kernel_call(node) for node in nodes if node not in growths)
    return ComponentSpelling(factors, input_name(growths[0].args[0]) if growths else None)


def _kernel_call(node: Any) -> KernelCall:
    if (kernel := _called(node)) in ("", "place"):
        return KernelCall(None, (_group(node),))
    if kernel not in (known := [*KERNELS, Cycle.name]):
        raise SettingsError(
            f"A component has {ast.unparse(node)}. Multiply only {', '.join(known)} and growth."
        )
    options = _options(node, _OPTIONS.get(kernel, ("range", "stretch")))
    _check_choice("range", options, RANGES)
    _check_choice("stretch", options, (True, False))
    options |= {name: positive_number(name, options[name]) for name in ("period", "near") if name in options}
    if whole_number("harmonics", options.get("harmonics", 1), 1) > MOST_HARMONICS:
        raise SettingsError(f"harmonics can be at most {MOST_HARMONICS}. For a sharper shape, use periodic.")
    call = KernelCall(kernel, tuple(map(_group, node.args)), **options)
    names = [name for group in call.groups for name in group]
    if not names or len(set(names)) < len(names) or (call.repeats and len(names) > 1):
        raise SettingsError(
            f"{kernel} takes {'one input' if call.repeats else 'different inputs'}, not {ast.unparse(node)}."
        )
    if call.period and call.near:
        raise SettingsError("Give a cycle period= to fix it, or near= to learn it, not both.")
    if call.stretch and len(call.groups[0]) == 1:
        raise SettingsError(f"stretch needs a place first, as in {kernel}(place(x, y), stretch=True).")
    return call


def _group(node: Any) -> Group:
    if _called(node) != "place":
        return (input_name(node),)
    if len(set(names := tuple(map(input_name, node.args)))) != 2 or len(names) != 2 or node.keywords:
        raise SettingsError("place() takes two different inputs.")
    return names


def _options(node: Any, allowed: tuple[str, ...]) -> dict[str, Any]:
    """A word needs no quotes."""
    for option in node.keywords:
        if option.arg not in allowed:
            takes = " and ".join(allowed) or "inputs"
            raise SettingsError(f"{_called(node)}() has no option {option.arg}. It takes only {takes}.")
    return {
        option.arg: option.value.id if isinstance(option.value, ast.Name) else ast.literal_eval(option.value)
        for option in node.keywords
    }


def _check_choice(name: str, options: dict[str, Any], allowed: tuple[Any, ...]) -> None:
    if name in options and options[name] not in allowed:
        raise SettingsError(
            f"In the model, {name} must be {' or '.join(map(str, allowed))}, not {options[name]!r}."
        )
