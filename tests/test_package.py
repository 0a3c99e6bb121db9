"""The order of imports, and the public API as it was released."""

import ast
import inspect
import subprocess
import sys
from dataclasses import fields, is_dataclass
from graphlib import TopologicalSorter
from pathlib import Path

import typer

import geodetect
from geodetect.cli.main import app
from tests.field import ROOT

ORDER = """
    _version core readers plotting effort match matrix models simulation analysis assumptions
    seasons pages store writers pipeline reviewing stages design communities figures commands cli
    __init__ __main__
"""


def imports():
    """The package's own modules that each one imports, also within functions or for types."""
    paths = {
        ".".join(path.relative_to(ROOT / "geodetect").with_suffix("").parts): path
        for path in (ROOT / "geodetect").rglob("*.py")
    }
    found = {}
    for module, path in paths.items():
        found[module] = set()
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("geodetect."):
                parent = node.module.removeprefix("geodetect.")
                found[module] |= {parent, *(f"{parent}.{n.name}" for n in node.names)} & set(paths)
    return found


def test_imports_run_one_way_and_in_no_circle():
    order, graph = ORDER.split(), imports()
    for module, used in graph.items():
        rank = order.index(module.split(".")[0])
        assert all(order.index(other.split(".")[0]) <= rank for other in used), module
    TopologicalSorter(graph).prepare()  # Raises CycleError.


def test_no_package_has_the_name_of_a_public_function():
    modules = {path.stem for path in (ROOT / "geodetect").iterdir()}
    assert modules & set(geodetect.__all__) == {"design", "figures"}


def test_help_waits_for_no_heavy_library():
    code = "import sys, geodetect.cli.main; print({'numpy', 'pandas', 'loky'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def signature(name, function):
    plain = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    plain = [
        p.replace(default=...) if callable(p.default) and p.default is not p.empty else p
        for p in plain
    ]
    return f"{name}{inspect.Signature(plain)}".replace("Ellipsis", "...")


def members(kind):
    names = {*dir(kind), *(field.name for field in fields(kind))}
    for name in sorted(name for name in names if not name.startswith("_")):
        member, full = getattr(kind, name, None), f"{kind.__name__}.{name}"
        yield signature(full, member) if inspect.isfunction(member) else full


def python_api(module, prefix=""):
    for name in module.__all__:
        thing = getattr(module, name)
        if inspect.ismodule(thing):
            yield from python_api(thing, f"{name}.")
        elif inspect.isfunction(thing):
            yield signature(prefix + name, thing)
            gives = thing.__annotations__["return"]
            if is_dataclass(gives):
                yield from members(gives)
        elif is_dataclass(thing):
            if name == "Model":
                yield signature(name, thing)
            yield from members(thing)
        else:
            yield name


def command_line(command, path="geodetect"):
    for option in command.params:
        yield " ".join([path, *option.opts, *option.secondary_opts])
    for name, own in getattr(command, "commands", {}).items():
        yield from command_line(own, f"{path} {name}")


def test_the_public_api_is_as_pinned():
    """Once released, a line of api.txt may only gain arguments that have defaults."""
    now = {*python_api(geodetect), *command_line(typer.main.get_command(app))}
    assert sorted(now) == Path(__file__).with_name("api.txt").read_text("utf-8").splitlines()
    assert dir(geodetect) == geodetect.__all__


def test_the_citation_has_this_version():
    assert f"\nversion: {geodetect.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
