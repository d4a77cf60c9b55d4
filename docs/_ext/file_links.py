"""Turns links to Python files, which work in the repository, into links to pages of the site.

A script in examples/ leads to its page in the gallery, and any other file to a highlighted listing.
"""

from pathlib import Path

from docutils import nodes
from sphinx import addnodes

ROOT = Path(__file__).resolve().parents[2]


def page_of(path):
    if path.is_relative_to(ROOT / "examples"):
        return "gallery/" + path.relative_to(ROOT / "examples").with_suffix("").as_posix()
    return "source/" + path.relative_to(ROOT).with_suffix("").as_posix()


def listings(env):
    """The files that each page links to. It is kept between builds."""
    return vars(env).setdefault("linked_files", {})


def redirect_links(app, doctree):
    page = app.env.docname
    listings(app.env)[page] = linked = set()
    for link in list(doctree.findall(addnodes.download_reference)):
        path = Path(app.env.relfn2path(link["reftarget"], page)[1]).resolve()
        if path.suffix == ".py" and path.is_file() and not page.startswith("gallery/"):
            uri = app.builder.get_relative_uri(page, page_of(path))
            link.replace_self(nodes.reference("", "", *link.children, refuri=uri, internal=True))
            linked.add(path)


def write_listings(app):
    for path in sorted(set().union(*listings(app.env).values())):
        if page_of(path).startswith("source/"):
            title = path.relative_to(ROOT).as_posix()
            code = app.builder.highlighter.highlight_block(path.read_text(encoding="utf-8"), "python")
            yield page_of(path), {"title": title, "body": f"<h1>{title}</h1>{code}"}, "page.html"


def setup(app):
    app.connect("doctree-read", redirect_links, priority=100)  # before Sphinx collects the downloads
    app.connect("html-collect-pages", write_listings)
