"""Exported names document their parameters and errors. No docstring has a line that says nothing."""

import ast
import importlib
import inspect
import pkgutil
import re
import textwrap
from pathlib import Path

import pytest

from amtm_gym.mechanisms import Mechanism

ROOT = Path(__file__).parents[2]
PACKAGES = ["amtm_gym", "baselines/amtm_baselines", "agents/amtm_agents", "amtm_bench"]
INTERNAL = {"Mechanism", *vars(Mechanism)}
FILLER = re.compile(r"^\s+(\**\w+: )?(Ignored|Unused|Never|Passed on)\b.*", re.MULTILINE)


def exported():
    """The functions and classes of the API reference, and our classes that those inherit from."""
    pages = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs/api").glob("*.rst"))
    values = [pkgutil.resolve_name(name) for name in re.findall(r"autoclass:: (\S+)", pages)]
    for module in map(importlib.import_module, re.findall(r"automodule:: (\S+)", pages)):
        own = [name for name, value in vars(module).items() if inspect.getmodule(value) is module]
        values += [getattr(module, name) for name in getattr(module, "__all__", own)]
    found = {each for value in values if callable(value) for each in getattr(value, "__mro__", [value])}
    return [each for each in found if each.__module__.startswith("amtm_")]


def parameters(function):
    """Those that need a line."""
    given = function.args
    listed = [*given.posonlyargs, *given.args, *given.kwonlyargs, given.vararg, given.kwarg]
    names = [each.arg for each in listed if each]
    return [name for name in names if not name.startswith("_") and name not in ("self", "cls")]


def raises(function):
    """Whether it raises an error that it does not catch itself."""
    nodes = list(ast.walk(function))
    caught = {
        id(inner)
        for node in nodes
        if isinstance(node, ast.Try)
        for line in node.body
        for inner in ast.walk(line)
    }
    return any(isinstance(node, ast.Raise) and node.exc and id(node) not in caught for node in nodes)


def is_described(name, text):
    """In Google's sections, or in the fields of a library that writes reStructuredText."""
    return re.search(rf"^\s*(:param )?\**{name}( \(.*\))?:", text, re.MULTILINE)


def overridden(owner, name):
    """The docstrings that a method has in the bases of its class."""
    bases = getattr(owner, "__mro__", ())[1:]
    return "\n".join(vars(base)[name].__doc__ or "" for base in bases if name in vars(base))


def gaps(body, owner=None):
    """An override need not repeat the parameters that a base of its class, `owner`, describes."""
    for node in body:
        if not isinstance(node, ast.FunctionDef | ast.ClassDef) or node.name.startswith("_"):
            continue
        if node.name in INTERNAL or "not part of the public interface" in (ast.get_docstring(node) or ""):
            continue
        function = node
        if isinstance(node, ast.ClassDef):
            yield from (f"{node.name}.{gap}" for gap in gaps(node.body, owner))
            function = next((item for item in node.body if getattr(item, "name", "") == "__init__"), None)
        elif any(ast.unparse(mark).endswith((".setter", "overload")) for mark in node.decorator_list):
            continue
        text = ast.get_docstring(node)
        if not text:
            yield f"{node.name}: no docstring"
        elif function:
            names = parameters(function)
            inherited = overridden(owner, node.name)
            missing = [name for name in names if not is_described(name, f"{text}\n{inherited}")]
            if len(names) > 1 and missing:
                yield f"{node.name}: Args lacks {', '.join(missing)}"
            if raises(function) and "Raises:" not in text:
                yield f"{node.name}: no Raises"


def test_exported_names_have_full_sections():
    sources = {value: ast.parse(textwrap.dedent(inspect.getsource(value))) for value in exported()}
    found = [f"{value.__module__} {gap}" for value, tree in sources.items() for gap in gaps(tree.body, value)]
    assert len(sources) > 70
    assert not found, "\n".join(sorted(found))


@pytest.mark.parametrize("package", PACKAGES)
def test_each_module_names_its_job_and_has_no_filler(package):
    found = []
    for file in sorted((ROOT / package).rglob("*.py")):
        source = file.read_text(encoding="utf-8")
        found += [f"{file.relative_to(ROOT)}: {line[0].strip()}" for line in FILLER.finditer(source)]
        assert ast.get_docstring(ast.parse(source)), file
    assert not found, "\n".join(found)


def test_each_kind_of_gap_is_found():
    source = 'def bare(): pass\ndef two(a, b):\n """Do.\n\n Args:\n  a: One.\n """\n raise ValueError'
    assert list(gaps(ast.parse(source).body)) == ["bare: no docstring", "two: Args lacks b", "two: no Raises"]
    assert FILLER.search("Args:\n    indices: Ignored.") and FILLER.search("Returns:\n    Never.")


def test_an_override_describes_only_the_parameters_that_it_adds():
    class Base:
        def act(self, a):
            """:param a: One."""

    class Child(Base):
        def act(self, a, b):
            """Do."""

    tree = ast.parse(textwrap.dedent(inspect.getsource(Child)))
    assert list(gaps(tree.body, Child)) == ["Child.act: Args lacks b", "Child: no docstring"]
