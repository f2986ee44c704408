"""Run the code on a page of the manual. The command that remakes its pictures shares this."""

import ast
import re
import shlex
from typing import NamedTuple

from fifagp_explore.cli import main

BLOCK = re.compile(r"```(python|sh)\n(.*?)```\s*(?:!\[[^\]]*\]\(([^)]*)\))?", re.DOTALL)


class Outcome(NamedTuple):
    """What the code defined, and by its file's name the value that each picture shows."""

    names: dict
    pictures: dict


def run_examples(page):
    names, pictures = {}, {}
    for language, code, picture in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "sh":
            for command in re.findall(r"^fifagp-explore (.*)", code, re.MULTILINE):
                assert main(shlex.split(command)) == 0
            continue
        statements = ast.parse(code)
        last = statements.body.pop() if picture else None
        exec(compile(statements, page.name, "exec"), names)
        if last is not None:
            pictures[picture] = eval(compile(ast.Expression(last.value), page.name, "eval"), names)
    return Outcome(names, pictures)
