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


def fold_in_notebooks(app):
    for path in Path(app.srcdir).glob("gallery/course/*.ipynb"):
        notebook = json.loads(path.read_text(encoding="utf-8"))
        for cell in notebook["cells"]:
            if "".join(cell["source"]).startswith(f"## {HEADING}"):
                cell["metadata"]["jp-MarkdownHeadingCollapsed"] = True
        path.write_text(json.dumps(notebook, indent=2), encoding="utf-8")


def setup(app):
    app.connect("builder-inited", fold_in_notebooks, priority=900)  # after the gallery has written them
    app.connect("doctree-read", fold_on_page, priority=100)  # before Sphinx collects the headings
