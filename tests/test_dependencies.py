"""What the package imports is what it declares."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
OPTIONAL = PROJECT["optional-dependencies"]
FOR_USERS = [*PROJECT["dependencies"], *OPTIONAL["dask"], *OPTIONAL["sklearn"]]


def imported(folder):
    """The distributions that a folder's files import, at any depth."""
    modules = set()
    for file in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                modules |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module)
    tops = {name.partition(".")[0] for name in modules}
    tops -= {*sys.stdlib_module_names, "fifagp_explore", "tests", "benchmarks"}
    homes = packages_distributions()
    return {canonicalize_name(homes.get(top, [top])[0]) for top in tops}


def names(requirements):
    return {canonicalize_name(Requirement(each).name) for each in requirements}


def test_the_package_declares_all_that_it_imports_and_nothing_else():
    through_zoneinfo = {"tzdata"}  # where the system has no zones of its own
    assert imported("fifagp_explore") | through_zoneinfo == names(FOR_USERS)


def test_the_tests_declare_all_that_they_import():
    assert imported("tests") <= names([*PROJECT["dependencies"], *OPTIONAL["dev"]])


def test_each_dependency_has_a_lower_bound_and_admits_its_pinned_version():
    lines = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()
    pinned = dict(line.split("==") for line in lines if not line.startswith("#"))
    for requirement in map(Requirement, FOR_USERS):
        assert ">=" in {each.operator for each in requirement.specifier}, requirement
        assert requirement.name not in pinned or pinned[requirement.name] in requirement.specifier
