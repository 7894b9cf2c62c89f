"""The two packages keep to their interfaces, and every import is declared."""

import ast
import re
import sys
import tomllib
from importlib import import_module
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

import opf_frontend
import polyopt

ROOT = Path(__file__).parents[1]
# The modules of the engine that front ends may import besides the package itself.
PUBLIC_MODULES = ("polyopt", "polyopt.files", "polyopt.moved", "polyopt.runtime", "polyopt.sdp")


def names_used(package):
    """Yield (file, module, name) for each import, and for each `polyopt.name`."""
    for path in sorted((ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name, None) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((path, node.module, alias.name) for alias in node.names)
            elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "polyopt":
                yield path, "polyopt", node.attr


def test_engine_never_imports_the_front_end():
    modules = {module.split(".")[0] for _, module, _ in names_used("polyopt")}
    assert "polyopt" in modules and "opf_frontend" not in modules


def test_front_end_uses_only_public_names():
    used = [use for use in names_used("opf_frontend") if use[1].split(".")[0] == "polyopt"]
    assert used
    for path, module, name in used:
        assert module in PUBLIC_MODULES, (path, module)
        assert name is None or name in import_module(module).__all__, (path, name)


@pytest.mark.parametrize("package", [polyopt, opf_frontend], ids=lambda p: p.__name__)
def test_exports_load_and_are_typed(package):
    tree = ast.parse(Path(package.__file__).read_text(encoding="utf-8"))
    typed = {node.asname for node in ast.walk(tree) if isinstance(node, ast.alias)} - {None}
    assert typed == set(package.__all__)
    for name in package.__all__:
        assert getattr(package, name).__name__ == name


def test_every_import_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    for_users = [r for extra in extras.keys() - {"test", "dev"} for r in extras[extra]]
    assert set(for_users) <= set(extras["test"]) <= set(extras["dev"])
    declared = {re.match(r"[\w-]+", r)[0] for r in project["dependencies"] + for_users}
    ours = ("polyopt", "opf_frontend")
    imported = {module.split(".")[0] for package in ours for _, module, _ in names_used(package)}
    providers = packages_distributions()
    for module in imported - {*sys.stdlib_module_names, *ours}:
        assert declared & {name.lower() for name in providers[module]}, module
