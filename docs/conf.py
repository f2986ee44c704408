"""Sphinx's settings. `make docs` builds the manual from this folder into site/."""

import inspect
import io
import re
from contextlib import redirect_stdout, suppress
from typing import Any

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

import fifagp_explore
from fifagp_explore import cli

project = html_title = "fifagp-explore"
copyright = "2026, the fifagp-explore developers"
release = fifagp_explore.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
]
templates_path = ["_templates"]
exclude_patterns = ["_templates"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
highlight_language = "text"

default_role = "py:obj"  # a name in backticks links to its entry, if it has one
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"
copybutton_exclude = ".gp, .go"  # prompts and output

html_theme = "furo"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_search_summary = False  # it fetches each page, which a browser forbids from disk
html_math_renderer = "mathml"


class CommandHelp(SphinxDirective):
    """A section for the app and for each command, with what its `--help` prints."""

    def run(self) -> list[nodes.Node]:
        return [self._section(command) for command in ["", *cli._COMMANDS]]

    def _section(self, command: str) -> nodes.Node:
        with redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
            cli.main([*command.split(), "--help"])
        title = nodes.title(text=command or "The app")
        return nodes.section("", title, nodes.literal_block(text=printed.getvalue()), ids=[command or "app"])


def write_mathml(translator: Any, node: nodes.Element) -> None:
    """Browsers typeset MathML by themselves, whereas MathJax would be fetched from another host."""
    translator.body.append(tex2mathml(node.astext(), as_block=isinstance(node, nodes.math_block)))
    raise nodes.SkipNode


def hide_constructor(_app: Sphinx, what: str, _name: str, value: Any, *_: Any) -> tuple[str, None] | None:
    """A class whose docstring lists no parameters is only ever returned."""
    is_result = what == "class" and not re.search(r"^Parameters$", inspect.getdoc(value) or "", re.MULTILINE)
    return ("", None) if is_result else None


def setup(app: Sphinx) -> None:
    app.add_directive("command-help", CommandHelp)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("autodoc-process-signature", hide_constructor)
