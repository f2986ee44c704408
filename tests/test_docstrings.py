"""The API reference is made from docstrings, so each public one must be whole, and its examples must run."""

import doctest
import inspect
import re
from dataclasses import fields
from functools import cached_property

import numpy as np
import pandas as pd
import pytest

import fifagp_explore as fx
from fifagp_explore.model import Settings
from tests.examples import sharing_fits
from tests.interface import RESULTS, public_names

SETTINGS = {field.name for field in fields(Settings)}
NEVER_CONSTRUCTED = {*RESULTS, "Data", "Groups", "Runs", "Sum"}


def documented():
    """Each public name, and each member of a public class that is not marked as private."""
    found = public_names()
    for name, owner in list(found.items()):
        for member, value in vars(owner).items() if inspect.isclass(owner) else ():
            is_code = inspect.isfunction(value) or isinstance(value, property | cached_property)
            is_inherited = not is_code or "sklearn" in getattr(value, "__module__", "")
            if not (member.startswith("_") or is_inherited or ":meta private:" in (value.__doc__ or "")):
                found[f"{name}.{member}"] = value
    return found


PUBLIC = documented()


def section(text, heading):
    found = re.search(rf"^{heading}\n-+\n(.*?)(?=^\w+\n-+\n|\Z)", text, re.MULTILINE | re.DOTALL)
    return found[1] if found else ""


def gaps(name, value):
    """What a docstring lacks, of the sections that numpydoc defines."""
    text = inspect.cleandoc(value.__doc__ or "")
    if not callable(value):
        # Sphinx takes whatever comes before a colon there for the property's type.
        return [] if text and ":" not in text.splitlines()[0] else ["a first line with no colon"]
    lacking = [] if ">>>" in section(text, "Examples") and "+SKIP" not in text else ["an example that is run"]
    if name.rpartition(".")[2] in NEVER_CONSTRUCTED or (
        inspect.isclass(value) and issubclass(value, Exception)
    ):
        return lacking
    entries = re.findall(r"^\S[^:\n]*", section(text, "Parameters"), re.MULTILINE)
    told = {"self", *re.findall(r"\w+", " ".join(entries))}
    told |= SETTINGS if "settings" in told else set()
    signature = inspect.signature(value)
    lacking += [f"the argument {argument}" for argument in signature.parameters if argument not in told]
    has_result = inspect.isfunction(value) and signature.return_annotation is not None
    if has_result and not (section(text, "Returns") or section(text, "Yields")):
        lacking.append("its result")
    return lacking


def test_each_docstring_has_its_arguments_its_result_and_an_example():
    assert {name: lacking for name, value in PUBLIC.items() if (lacking := gaps(name, value))} == {}


def test_each_setting_has_an_example():
    examples = section(inspect.getdoc(fx.fit), "Examples")
    assert set(inspect.signature(fx.fit).parameters) - set(re.findall(r"(\w+)=", examples)) == {"data"}


@pytest.mark.parametrize("name", [name for name, value in PUBLIC.items() if ">>>" in (value.__doc__ or "")])
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    imported = {"fx": fx, "np": np, "pd": pd}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, imported, name, None, 0)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    with sharing_fits():
        assert runner.run(example).failed == 0
