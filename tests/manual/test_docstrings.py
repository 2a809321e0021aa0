"""Every public function and class documents its parameters and its errors."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PACKAGES = ["amtm_gym", "baselines/amtm_baselines", "agents/amtm_agents", "amtm_bench"]
# The kernel's state is described once, in kernel/state.py.
STATE = {"settings", "progress", "routes", "queues", "brokers", "flows", "control"}


def parameters(function, is_kernel):
    """Those that need a line. A command's options have their help text instead."""
    given = function.args
    listed = [*given.posonlyargs, *given.args, *given.kwonlyargs, given.vararg, given.kwarg]
    return [
        each.arg
        for each in listed
        if each
        and not each.arg.startswith("_")
        and each.arg not in {"self", "cls", *(STATE if is_kernel else ())}
        and not re.search(r"typer\.|Option$", ast.unparse(each.annotation or each))
    ]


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


def gaps(body, is_kernel=False):
    for node in body:
        if not isinstance(node, ast.FunctionDef | ast.ClassDef) or node.name.startswith("_"):
            continue
        function = node
        if isinstance(node, ast.ClassDef):
            yield from (f"{node.name}.{gap}" for gap in gaps(node.body, is_kernel))
            function = next((item for item in node.body if getattr(item, "name", "") == "__init__"), None)
        elif any(ast.unparse(mark).endswith((".setter", "overload")) for mark in node.decorator_list):
            continue
        text = ast.get_docstring(node)
        if not text:
            yield f"{node.name}: no docstring"
        elif function:
            names = parameters(function, is_kernel)
            missing = [name for name in names if not re.search(rf"^\s+\**{name}:", text, re.MULTILINE)]
            if len(names) > 1 and missing:
                yield f"{node.name}: Args lacks {', '.join(missing)}"
            if raises(function) and "Raises:" not in text:
                yield f"{node.name}: no Raises"


@pytest.mark.parametrize("package", PACKAGES)
def test_public_names_are_documented(package):
    found = [
        f"{file.relative_to(ROOT)} {gap}"
        for file in sorted((ROOT / package).rglob("*.py"))
        for gap in gaps(ast.parse(file.read_text(encoding="utf-8")).body, file.parent.name == "kernel")
    ]
    assert not found, "\n".join(found)


def test_each_kind_of_gap_is_found():
    source = 'def bare(): pass\ndef two(a, b):\n """Do.\n\n Args:\n  a: One.\n """\n raise ValueError'
    assert list(gaps(ast.parse(source).body)) == ["bare: no docstring", "two: Args lacks b", "two: no Raises"]
