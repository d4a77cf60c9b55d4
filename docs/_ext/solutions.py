"""Folds the section of a lesson that is headed "Solution", on its page and in its notebook."""

import json
from pathlib import Path

from docutils import nodes
from sphinx import addnodes

HEADING = "Solution"


def is_footer(node):
    """The gallery appends its download links, and their target, to the last section."""
    return isinstance(node, addnodes.only | nodes.target)


def fold_on_page(app, doctree):
    for section in list(doctree.findall(nodes.section)):
        title, *body = section.children
        if title.astext() == HEADING:
            opening = nodes.raw("", f'<details class="solution"><summary>{HEADING}</summary>', format="html")
            closing = nodes.raw("", "</details>", format="html")
            solution = [node for node in body if not is_footer(node)]
            folded = nodes.container("", opening, *solution, closing, *filter(is_footer, body))
            section.replace_self(folded)


def folded(cell):
    """Jupyter hides the cells below a folded heading, but not the rest of the heading's own cell."""
    heading, _, rest = "".join(cell["source"]).partition("\n")
    if heading != f"## {HEADING}" or not rest.strip():
        return [cell]
    return [
        cell | {"source": [heading], "metadata": {"jp-MarkdownHeadingCollapsed": True}},
        cell | {"source": [rest.strip()]},
    ]


def fold_in_notebooks(app):
    for path in Path(app.srcdir).glob("gallery/course/*.ipynb"):
        notebook = json.loads(path.read_text(encoding="utf-8"))
        notebook["cells"] = [part for cell in notebook["cells"] for part in folded(cell)]
        path.write_text(json.dumps(notebook, indent=2), encoding="utf-8")


def setup(app):
    app.connect("builder-inited", fold_in_notebooks, priority=900)  # after the gallery has written them
    app.connect("doctree-read", fold_on_page, priority=100)  # before Sphinx collects the headings
