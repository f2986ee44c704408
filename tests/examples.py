"""Run the code on a page of the manual. The command that remakes its pictures shares this."""

import ast
import pickle
import re
import shlex
from typing import NamedTuple
from unittest import mock

import fifagp_explore as fx
from fifagp_explore.cli import main

BLOCK = re.compile(r"```(python|sh)\n(.*?)```\s*(?:!\[[^\]]*\]\(([^)]*)\))?", re.DOTALL)
_RUNS = {}


class Outcome(NamedTuple):
    """What the code defined, and by its file's name the value that each picture shows."""

    names: dict
    pictures: dict


def sharing_fits(**shortcuts):
    """Each example stands alone, so many begin with the same fit. Within this context it is made once.

    `shortcuts` are settings for a fit that has not been made yet, which is then not kept.
    """
    fit = fx.fit

    def fit_once(data, **settings):
        if settings.keys() & {"executor", "checkpoint"}:
            return fit(data, **settings)
        key = repr(data), pickle.dumps([data.x, data.y, data.error, data.censored, data.exposure, settings])
        if key not in _RUNS:
            if shortcuts:
                return fit(data, **shortcuts | settings)
            _RUNS[key] = fit(data, **settings)
        return _RUNS[key]

    return mock.patch.object(fx, "fit", fit_once)


def run_examples(page, **shortcuts):
    names, pictures = {}, {}
    for language, code, picture in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "sh":
            for command in re.findall(r"^fifagp-explore (.*)", code, re.MULTILINE):
                assert main(shlex.split(command)) == 0
            continue
        statements = ast.parse(code)
        last = statements.body.pop() if picture else None
        with sharing_fits(**shortcuts):
            exec(compile(statements, page.name, "exec"), names)
        if last is not None:
            pictures[picture] = eval(compile(ast.Expression(last.value), page.name, "eval"), names)
    return Outcome(names, pictures)
