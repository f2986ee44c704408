"""The spelling of a joint GP, such as "joint(line(t) + matern52(t) + cycle(t, period=12) * matern32(t))"."""

import ast
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

from fifagp_explore.errors import SettingsError, positive_number, whole_number
from fifagp_explore.kernels.stationary import KERNELS, Cycle
from fifagp_explore.model.formula import input_name, operands, quoted, read

NOISES = ("normal", "student", "varying")
SOLVERS = ("hodlr", "sparse")
RANGES = ("endless", "long", "medium", "short")
MOST_COMPONENTS = 20  # a series' four, and the cycles of a tide
MOST_HARMONICS = 84  # all that a week of hourly rows has
Group = tuple[str, ...]  # one input, or the two of a place
_EXAMPLE = 'Write it like "joint(line(t) + matern52(t) + cycle(t, period=12) * matern32(t), noise=student)".'
_OPTIONS = {"cycle": ("period", "near", "harmonics"), "periodic": ("period",)}
_EFFECTS = {"category": (), "spline": (), "quadratic": (), "step": ("at",), "event": ("month", "day")}
_AMPLITUDES = ("growth", "varying_sd")
_OF_THE_WHOLE = {"noise": NOISES, "solver": SOLVERS, "priors": ("shrinkage",), "clock": ("local",)}


@dataclass(frozen=True)
class KernelCall:
    """One factor of a component. A kernel of None is the settings' one.

    Attributes:
        groups: The length-scale is along the first. Each of the others has a scale of its own.
        range: What its length-scale is expected to be, from `RANGES`. None is any.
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

    @property
    def is_long(self) -> bool:
        return self.range in ("endless", "long")

    def __str__(self) -> str:
        options = {name: getattr(self, name) for name in ("range", "stretch", "period", "near", "harmonics")}
        arguments = [
            *map(_spell_group, self.groups),
            *(f"{name}={value}" for name, value in options.items() if value),
        ]
        return f"{self.kernel}({', '.join(arguments)})" if self.kernel else arguments[0]


class AmplitudeCall(NamedTuple):
    """What scales a component's sd: `growth` along an input, or `varying_sd` with the local roughness."""

    kind: str
    group: Group

    def __str__(self) -> str:
        return f"{self.kind}({_spell_group(self.group)})"


class ParsedComponent(NamedTuple):
    """A product of kernels, whose size may change from place to place."""

    factors: tuple[KernelCall, ...]
    amplitude: AmplitudeCall | None = None

    def __str__(self) -> str:
        return " * ".join(map(str, filter(None, [*self.factors, self.amplitude])))


class Effect(NamedTuple):
    """A term of the linear part, other than a slope.

    Attributes:
        at: Where a step's new level begins: a number, or a date as text.
        month, day: When an event recurs. With no month it is monthly, and a day of -1 is a month's last.
    """

    kind: str
    input: str
    at: float | str | None = None
    month: int | None = None
    day: int | None = None

    def __str__(self) -> str:
        given = (name for name in _EFFECTS[self.kind] if getattr(self, name) is not None)
        return (
            f"{self.kind}({', '.join([quoted(self.input), *(f'{n}={getattr(self, n)!r}' for n in given)])})"
        )


class JointFormula(NamedTuple):
    """`str` of one is a formula that reads back as it. `line` holds the inputs that have a slope."""

    components: tuple[ParsedComponent, ...]
    line: tuple[Group, ...] = ()
    effects: tuple[Effect, ...] = ()
    noise: str | None = None
    solver: str | None = None
    priors: str | None = None
    clock: str | None = None

    @property
    def shrinks(self) -> bool:
        """Whether its priors let each component vanish."""
        return self.priors == "shrinkage"

    @property
    def kernel_groups(self) -> list[Group]:
        """Those along which the covariance changes."""
        groups = [group for each in self.components for call in each.factors for group in call.groups]
        groups += [each.amplitude.group for each in self.components if each.amplitude]
        return list(dict.fromkeys(groups))

    def __str__(self) -> str:
        line = [f"line({', '.join(map(_spell_group, self.line))})"] if self.line else []
        terms = [*line, *map(str, self.effects), *map(str, self.components)]
        options = [f"{name}={value}" for name in _OF_THE_WHOLE if (value := getattr(self, name))]
        return f"joint({', '.join([' + '.join(terms), *options])})"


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
    options = _options(tree, tuple(_OF_THE_WHOLE))
    for name, allowed in _OF_THE_WHOLE.items():
        _check_choice(name, options, allowed)
    terms = operands(tree.args[0], ast.Add)
    lines = [term for term in terms if _called(term) == "line" and not _options(term, ())]
    effects = tuple(dict.fromkeys(_effect(term) for term in terms if _called(term) in _EFFECTS))
    components = tuple(_component(term) for term in terms if _called(term) not in ("line", *_EFFECTS))
    if not 1 <= len(components) <= MOST_COMPONENTS:
        raise SettingsError(f"A joint model takes 1 to {MOST_COMPONENTS} kernels beside its line. {_EXAMPLE}")
    if len(set(components)) < len(components):
        raise SettingsError(
            "The model has the same component twice. Give one range=long and the other range=short."
        )
    line = tuple(dict.fromkeys(_group(each) for term in lines for each in term.args))
    return JointFormula(components, line, effects, **options)


def _effect(node: Any) -> Effect:
    kind = _called(node)
    options = _options(node, _EFFECTS[kind])
    if len(node.args) != 1:
        raise SettingsError(f"{kind} takes one input, not as in {ast.unparse(node)}.")
    if kind == "step" and type(options.get("at")) not in (int, float, str):
        raise SettingsError('A step needs its place, as in step(t, at=1899) or step(date, at="2020-03-15").')
    if kind == "event":
        _check_choice("month", options, tuple(range(1, 13)))
        if options.get("day") not in (-1, *range(1, 32)):
            raise SettingsError(
                "An event needs a day from 1 to 31, or -1 for a month's last, as in event(date, day=1) or "
                "event(date, month=12, day=25)."
            )
    return Effect(kind, input_name(node.args[0]), **options)


def _component(term: Any) -> ParsedComponent:
    nodes = operands(term, ast.Mult)
    scalings = [node for node in nodes if _called(node) in _AMPLITUDES]
    amplitudes = [AmplitudeCall(_called(node), _group(each)) for node in scalings for each in node.args]
    is_one = len(amplitudes) == len(scalings) == 1 and not scalings[0].keywords and len(nodes) > 1
    if scalings and not (is_one and (amplitudes[0].kind != "growth" or len(amplitudes[0].group) == 1)):
        raise SettingsError(
            f"{_called(scalings[0])} takes one input, and multiplies a kernel once, not as in "
            f"{ast.unparse(term)}."
        )
    return ParsedComponent(tuple(_kernel_call(node) for node in nodes if node not in scalings), *amplitudes)


def _kernel_call(node: Any) -> KernelCall:
    if (kernel := _called(node)) in ("", "place"):
        return KernelCall(None, (_group(node),))
    if kernel not in (known := [*KERNELS, Cycle.name]):
        raise SettingsError(
            f"A component has {ast.unparse(node)}. Multiply only {', '.join(known)}, varying_sd and growth."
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
