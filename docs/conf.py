"""The site's configuration. Its source is the whole repository, so that links work as they do in a clone."""

import re
import shutil
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

import amtm_gym
from amtm_gym.mechanisms import Mechanism

project = "amtm-gym"
release = amtm_gym.__version__
html_title = f"{project} {release}"
html_theme = "furo"
html_show_copyright = False
html_copy_source = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]

root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs", "docs/**"]
exclude_patterns = [".*", "build", "runs", "tests"]

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 4
smartquotes_action = "D"  # dashes only, since quoted text is often code
default_role = "literal"  # docstrings mark code with single backticks
autodoc_default_options = {"members": True, "show-inheritance": True}
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented"
napoleon_numpy_docstring = False
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"


def _contents(entries: list[str], *options: str) -> str:
    return "\n".join(["", "```{toctree}", ":hidden:", *options, "", *entries, "```", ""])


def _groups(readme: str) -> dict[str, list[str]]:
    """The pages in the README's table, under the captions of its first column."""
    table = readme.partition("\n## Documentation\n")[2].partition("\n## ")[0]
    groups: dict[str, list[str]] = {}
    pages: list[str] = []
    for caption, cell in re.findall(r"^\| (?:\*\*(.+?)\*\* )?\|(.*?)\|", table, re.MULTILINE):
        if caption:
            pages = groups[caption] = []
        pages += [f"{title} <{name}>" for title, name in re.findall(r"\[(.+?)\]\((\S+)\.md\)", cell)]
    return groups


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """Make the sidebar from the README's table of pages, so that there is one list to keep.

    Args:
        app: The builder.
        page: The name of the page being read.
        source: Its text, as the only item. Tables of contents are added to it.
    """
    if page == root_doc:
        for caption, pages in _groups(source[0]).items():
            source[0] += _contents(pages, f":caption: {caption}")
    elif page == "docs/api":
        source[0] += _contents(re.findall(r"\((api/\w+)\.rst\)", source[0]))


def keep_patterns(*arguments: Any) -> None:
    """Stop the star of a quoted pattern, as in "runs/ppo-*", from being read as emphasis.

    Args:
        *arguments: Those of autodoc's event. The last holds a docstring's lines, which are changed in place.
    """
    lines = arguments[-1]
    for index, line in enumerate(lines):
        if not line.lstrip().startswith((">>>", "...")):
            lines[index] = re.sub(r'`[^`]*`|(?<=\S)\*(?=")', lambda m: r"\*" if m[0] == "*" else m[0], line)


def keep_colons(app: Sphinx, kind: str, *arguments: Any) -> None:
    """Stop Napoleon from taking the words before a colon for an attribute's type, by giving an empty one.

    Args:
        app: The builder.
        kind: What the docstring belongs to.
        *arguments: The rest of autodoc's event. The last holds the lines, which are changed in place.
    """
    lines = arguments[-1]
    if kind in ("attribute", "data", "property") and lines and ": " in lines[0]:
        lines[0] = f": {lines[0]}"


def skip_internal(app: Sphinx, kind: str, name: str, member: object, *_: object) -> bool | None:
    """Leave out the methods by which a mechanism serves the simulator. None leaves the choice to autodoc."""
    is_ours = str(getattr(member, "__module__", "")).startswith("amtm_gym.mechanisms")
    return True if is_ours and hasattr(Mechanism, name) else None


def add_index(app: Sphinx, error: Exception | None) -> None:
    """Let the README be the page that a web server shows first.

    Args:
        app: The builder.
        error: What stopped the build, if anything.
    """
    if error is None:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    """Connect the steps above to the build."""
    app.connect("source-read", add_navigation)
    app.connect("autodoc-process-docstring", keep_patterns)
    app.connect("autodoc-process-docstring", keep_colons, priority=400)  # before Napoleon
    app.connect("autodoc-skip-member", skip_internal)
    app.connect("build-finished", add_index)
