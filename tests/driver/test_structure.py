"""Only the registry and the selector know the methods, so a new method is one package."""

import ast
import re
import sys
from graphlib import TopologicalSorter
from importlib import import_module

import pytest

import smpsolve
from smpsolve.interface.features import Feature
from smpsolve.methods.registry import METHODS
from tests.driver.newsvendors import OPTIMA, smps_texts
from tests.samples import ROOT

PACKAGES = {method.package for method in METHODS.values()}
MAY_NAME_METHODS = {"smpsolve.methods.registry", "smpsolve.driver.selection", *PACKAGES}


@pytest.fixture(scope="module")
def modules():
    """The syntax tree of each module, by its dotted name."""
    trees = {}
    for path in (ROOT / "smpsolve").rglob("*.py"):
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        trees[name] = ast.parse(path.read_text())
    return trees


def imported(node, modules):
    """The modules that a node imports, if it is an import statement."""
    if isinstance(node, ast.Import):
        return {alias.name for alias in node.names}
    if isinstance(node, ast.ImportFrom):
        assert not node.level, "imports are absolute"
        names = (f"{node.module}.{alias.name}" for alias in node.names)
        return {name if name in modules else node.module for name in names}
    return set()


def run_on_import(node):
    """The nodes below this one, apart from those in functions or under ``if TYPE_CHECKING``."""
    for child in ast.iter_child_nodes(node):
        is_for_types = isinstance(child, ast.If) and ast.unparse(child.test) == "TYPE_CHECKING"
        if not (is_for_types or isinstance(child, ast.FunctionDef | ast.expr)):
            yield child
            yield from run_on_import(child)


def test_no_other_module_names_a_method(modules):
    offences = [
        f"{name}:{node.lineno}"
        for name in sorted(modules.keys() - MAY_NAME_METHODS)
        for node in ast.walk(modules[name])
        if (isinstance(node, ast.Constant) and node.value in METHODS)
        or imported(node, modules) & PACKAGES
    ]
    assert offences == []


def test_imports_have_no_cycle(modules):
    graph = {
        name: {target for node in run_on_import(tree) for target in imported(node, modules)}
        for name, tree in modules.items()
    }
    assert graph["smpsolve.methods.registry"] >= PACKAGES
    TopologicalSorter(graph).prepare()  # raises CycleError, which lists the cycle


@pytest.fixture
def toy_method(tmp_path, monkeypatch):
    """Write the package that the manual shows, and register it."""
    page = (ROOT / "docs" / "adding-a-method.md").read_text()
    (tmp_path / "direct").mkdir()
    for file, code in re.findall(r"(?ms)^```py\n# smpsolve/methods/(\S+)\n(.*?)^```", page):
        (tmp_path / file).write_text(code)
    monkeypatch.setattr(smpsolve.methods, "__path__", [*smpsolve.methods.__path__, str(tmp_path)])
    method = import_module("smpsolve.methods.direct").DIRECT
    monkeypatch.setitem(METHODS, method.name, method)
    yield method.name
    del smpsolve.methods.direct
    for name in [name for name in sys.modules if name.startswith(method.package)]:
        del sys.modules[name]


def test_a_method_is_added_as_the_manual_says(toy_method, write):
    linear = smpsolve.read(write(*smps_texts([Feature.MULTISTAGE])))
    result = smpsolve.solve(linear, toy_method)
    assert (result.status, result.method, result.bound_kind) == ("optimal", "direct", "certified")
    assert result.objective == pytest.approx(OPTIMA[Feature.MULTISTAGE,])
    with pytest.raises(smpsolve.InputError, match=r"use --method .*direct"):
        smpsolve.solve(linear, "sqp")

    quadratic = smpsolve.read(write(*smps_texts([Feature.QUADRATIC])))
    with pytest.raises(smpsolve.InputError, match=r"direct cannot .* quadratic .*use --method"):
        smpsolve.solve(quadratic, toy_method)
