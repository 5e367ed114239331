"""Imports point down the layers, and form no circle but through a verb."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import jsarima

ROOT = Path(jsarima.__file__).parent
LAYERS = [
    {"__init__", "__main__", "adapters", "cli", "distributed", "loading"},
    {"selection"},
    {"bayes"},
    {"model"},
    {"results"},
    {"plots"},
    {"analysis"},
    {"estimation"},
    {"prediction"},
    {"regression"},
    {"runtime"},
    {"files"},
    {"data", "datasets", "regressors"},
    {"calendars"},
    {"core"},
    {"aliases", "facade", "limits", "ragged", "table"},
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}


def imports(node, place="module"):
    """Each imported name, and its place: in a method, under TYPE_CHECKING, or in the module."""
    if isinstance(node, ast.Import):
        yield from ((alias.name, place) for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from ((f"{node.module}.{alias.name}", place) for alias in node.names)
    elif isinstance(node, ast.ClassDef):
        place = "method"
    elif isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        place = "types"
    for child in ast.iter_child_nodes(node):
        yield from imports(child, place)


def all_imports():
    for path in ROOT.rglob("*.py"):
        for name, place in imports(ast.parse(path.read_text(encoding="utf-8"))):
            yield path.relative_to(ROOT), name, place


def file_of(name):
    """The file of ours that holds a dotted name."""
    path = Path(*name.split(".")[1:])
    for candidate in path / "__init__.py", path.with_suffix(".py"):
        if (ROOT / candidate).is_file():
            return candidate
    return file_of(name.rpartition(".")[0]) if path.parent.name else Path("__init__.py")


def dependencies():
    """Pairs of a file and one that it needs. What a verb imports, or returns, does not count."""
    ours = [
        (path, file_of(name), place)
        for path, name, place in all_imports()
        if name.startswith("jsarima.") and name != "jsarima.__version__"
    ]
    of_verbs = {(path, layer_of(target)) for path, target, place in ours if place == "method"}
    return [
        (path, target)
        for path, target, place in ours
        if place == "module" or (path, layer_of(target)) not in of_verbs
        if path.stem != "aliases"  # it names types from above, for checkers alone
    ]


def layer_of(path):
    return path.parts[0].removesuffix(".py")


def test_only_verbs_reach_up():
    upward = [
        f"{path} imports {target}"
        for path, target in dependencies()
        if DEPTH[layer_of(target)] < DEPTH[layer_of(path)]
    ]
    assert upward == []


def test_imports_form_no_circle():
    graph = TopologicalSorter()
    for path, target in dependencies():
        # A package's own files name each other through it.
        if not (target.name == "__init__.py" and target.parent == path.parent):
            graph.add(path, target)
    assert len(list(graph.static_order())) > 100


def test_the_runtime_knows_no_statistics():
    needed = {layer_of(target) for path, target in dependencies() if layer_of(path) == "runtime"}
    assert needed <= {"runtime", "files", "limits"}


def test_nothing_private_comes_from_jax_and_the_core_needs_no_frames():
    found = list(all_imports())
    assert not [name for _, name, _ in found if name.startswith("jax._src")]
    of_the_core = {name.split(".")[0] for path, name, _ in found if path.parts[0] == "core"}
    assert "jax" in of_the_core
    assert not of_the_core & {"pandas", "scipy", "optax", "numpyro"}
