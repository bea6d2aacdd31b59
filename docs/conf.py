"""The manual as a site: ``python -m sphinx -W docs build/site``.

The pages are plain Markdown. What only the site needs is put into them here, as they are read.
"""

import importlib
import re
from operator import attrgetter
from pathlib import Path
from typing import Any

project = html_title = "mincone"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["html_image"]
myst_heading_anchors = 3
default_role = "literal"
autodoc_typehints = "none"  # The docstrings give types that say more than `Any`.
napoleon_use_ivar = True
napoleon_use_rtype = False
autodoc_member_order = "bysource"
toc_object_entries_show_parents = "hide"
smartquotes = False  # It would turn the -- of a flag into a dash.
html_theme = "furo"
html_show_copyright = html_copy_source = False


def _front_page() -> str:
    """The README, whose table of pages also makes the sidebar: a row is one group."""
    text = (Path(__file__).parents[1] / "README.md").read_text("utf-8")
    trees = []
    for group, row in re.findall(r"^\| \*\*(.*?)\*\* \|(.*)", text, re.MULTILINE):
        pages = re.findall(r"\[(.*?)\]\(docs/(.*?)\.md\)", row)
        entries = "".join(f"{title} <{page}>\n" for title, page in pages)
        trees.append(f"```{{toctree}}\n:hidden:\n:caption: {group}\n{entries}```\n")
    text = re.sub(r"\]\((?!http|#)", "](../", text).replace("](../docs/", "](")
    return "\n".join([text.replace('src="docs/', 'src="'), *trees])


def _docstrings(comment: re.Match[str]) -> str:
    """For a comment that names a module, and some of its names unless it means them all."""
    path, *names = comment[1].split()
    module, lines = importlib.import_module(path), []
    for name in names or module.__all__:
        is_class = isinstance(attrgetter(name)(module), type)
        kind = "class" if is_class else "method" if "." in name else "function"
        lines.append(f".. auto{kind}:: {path}.{name}")
        lines.append("   :members:\n" * is_class)
    return "\n".join(["```{eval-rst}", *lines, "```"])


def _prepare(app: Any, page: str, source: list[str]) -> None:
    text = _front_page() if page == "index" else source[0]
    source[0] = re.sub(r"<!-- docstrings: (.*?) -->", _docstrings, text)


def _plain_bars(app: Any, kind: str, name: str, item: Any, options: Any, lines: list[str]) -> None:
    """Outside code, |x| in a docstring is an absolute value, and not a substitution."""
    for at, line in enumerate(lines):
        if not line.startswith((">>>", "...")):
            lines[at] = re.sub(r"(`+[^`]*`+)|\|", lambda found: found[1] or r"\|", line)


def setup(app: Any) -> None:
    app.connect("source-read", _prepare)
    app.connect("autodoc-process-docstring", _plain_bars)
