"""Imports point down the layers, and never in a circle."""

import ast
import graphlib
import importlib.util
import re
import tomllib

import pytest

from rsvdcur_cli.kernels.picking.table import RULES
from rsvdcur_cli.weights.table import MODELS

from .conftest import ROOT

PACKAGE = ROOT / "rsvdcur_cli"
LAYERS = ["cli", "api", "reading", "applying", "selection", "model", "results", "pipeline"]
LAYERS += ["preprocessing", "options", "kernels", "weights", "inputs", "matrices", "labels"]
# It only gives old pickles their classes.
PICKLES = "decompositions"
# Libraries that only one room may know of.
ROOMS = {
    "click": "cli",
    "rich": "cli",
    "sklearn": "sklearn",
    "dask": "matrices.cluster",
    "distributed": "matrices.cluster",
}
FILES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file
    for file in PACKAGE.rglob("*.py")
    if file.parent.name != PICKLES
}


def imports_of(module):
    """Wherever they stand, so that one inside a function hides no circle."""
    package = module if FILES[module].stem == "__init__" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(FILES[module].read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names = (f"{base}.{alias.name}" for alias in node.names)
            yield from (name if name in FILES else base for name in names)


# The package's own __init__ is the front door, and __main__ starts the program.
GRAPH = {name: set(imports_of(name)) for name in FILES if re.match(r"rsvdcur_cli\.[a-z]", name)}


def depth(module):
    """The modules beside the layers are below them all, but `sklearn` stands with the commands."""
    folder = module.split(".")[1].replace("sklearn", "cli")
    return LAYERS.index(folder) if folder in LAYERS else len(LAYERS)


def test_every_folder_is_a_layer_that_the_docs_list_in_order():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == {*LAYERS, PICKLES}
    page = (ROOT / "docs" / "architecture.md").read_text()
    assert re.findall(r"^\| `(\w+)/` \|", page, re.M) == LAYERS


@pytest.mark.parametrize("layer", [*LAYERS, "beside them"])
def test_imports_point_down(layer):
    modules = [name for name in GRAPH if [*LAYERS, "beside them"][depth(name)] == layer]
    assert modules
    for module in modules:
        assert [name for name in GRAPH[module] & GRAPH.keys() if depth(name) < depth(module)] == []
        for library in {name.split(".")[0] for name in GRAPH[module]} & ROOMS.keys():
            assert module.startswith(f"rsvdcur_cli.{ROOMS[library]}")


def test_there_is_no_circle():
    assert set(graphlib.TopologicalSorter(GRAPH).static_order()) >= GRAPH.keys()


def test_every_entry_of_a_table_leads_to_a_function():
    assert all(callable(rule.function) for rule in RULES.values())
    assert all(callable(family.build) for family in MODELS.values())


def test_the_oldest_stack_that_is_tested_is_that_of_the_lower_bounds():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    needs = [
        *project["dependencies"],
        *(n for key in extras.keys() - {"test", "lint", "dev"} for n in extras[key]),
    ]
    pins = (ROOT / ".ci" / "oldest.txt").read_text()
    for need in needs:
        name, version = re.fullmatch(r"([\w-]+)(?:\[.*\])?>=(.*)", need).groups()
        assert re.search(rf"^{name}=={re.escape(version)}(\.0)?$", pins, re.M), need
