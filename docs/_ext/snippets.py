"""Runs the code of the Markdown pages, and puts what it prints and draws below it.

The blocks of a page share their variables and a temporary folder. These are run:

- every ``python`` block. It may raise a `ReductionWarning` only if a comment in it says ``# warns``, and then must;
- every line of a ``console`` block that starts with ``$ ctrlmor``. A list of commands is shown without output;
- every HTML comment that starts with ``<!-- run``, which no reader sees. It asserts what the text claims,
  or draws what a notebook would show.

The files that a page reads come from `stand_ins`.
"""

import io
import os
import shlex
import traceback
import warnings
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import matplotlib.pyplot as plt
import stand_ins
from docutils import nodes
from running import strict_run
from sphinx.util import logging

from ctrlmor import ReductionWarning, cli

HIDDEN = "<!-- run"
PROMPT = "$ ctrlmor"

logger = logging.getLogger(__name__)


def run_python(code, variables):
    """What the code prints, with the warnings that it announces."""
    expects_warning = "# warns" in code
    with redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings(record=True) as caught:
        if expects_warning:
            warnings.simplefilter("always", ReductionWarning)
        exec(compile(code, "<snippet>", "exec"), variables)
    doubts = [f"ReductionWarning: {w.message}\n" for w in caught if w.category is ReductionWarning]
    if expects_warning and not doubts:
        raise AssertionError("the snippet says that it warns, but it does not")
    return "".join(dict.fromkeys(doubts)) + printed.getvalue()


def run_commands(text):
    """The block, with the output of each of our commands after it."""
    lines = []
    for line in text.replace("\\\n", "\\\0").splitlines():
        lines.append(line.replace("\0", "\n"))
        if line.startswith(PROMPT):
            arguments = shlex.split(line.removeprefix(PROMPT).replace("\\\0", ""), comments=True)
            with redirect_stdout(io.StringIO()) as printed, redirect_stderr(printed):
                status = cli.main(arguments)
            if status:
                raise AssertionError(f"`{line}` ended with status {status}:\n{printed.getvalue()}")
            lines += printed.getvalue().splitlines()
    plt.close("all")
    return "\n".join(lines)


def saved_figures(app, stem):
    """An image for each open figure, which is then closed."""
    folder = Path(app.doctreedir) / "figures"
    folder.mkdir(parents=True, exist_ok=True)
    images = []
    for number in plt.get_fignums():
        figure, path = plt.figure(number), folder / f"{stem}-{number}.png"
        figure.savefig(path)
        labels = (ax.get_title() or f"{ax.get_ylabel()} against {ax.get_xlabel()}" for ax in figure.axes)
        uri = "/" + Path(os.path.relpath(path, app.srcdir)).as_posix()
        images.append(nodes.image(uri=uri, alt="; ".join(dict.fromkeys(labels)), align="center"))
    plt.close("all")
    return images


def run_block(app, block, variables, stem):
    text, language = block.astext(), block.get("language")
    if isinstance(block, nodes.raw) and text.startswith(HIDDEN):
        run_python(text.strip().removeprefix(HIDDEN).removesuffix("-->").strip(), variables)
        block.replace_self(saved_figures(app, stem))
    elif language == "console":
        session = run_commands(text)
        if text.count(PROMPT) == 1:
            block.replace_self(nodes.literal_block(session, session, language="console"))
    elif language == "python":
        printed = run_python(text, variables).rstrip()
        output = (
            [nodes.literal_block(printed, printed, language="none", classes=["output"])] if printed else []
        )
        after = block.parent.index(block) + 1
        block.parent[after:after] = output + saved_figures(app, stem)


def run_page(app, doctree):
    page = app.env.docname
    if Path(app.env.doc2path(page)).suffix != ".md":
        return
    blocks = list(doctree.findall(lambda node: isinstance(node, nodes.literal_block | nodes.raw)))
    variables = {"__name__": "__main__"}
    with strict_run():
        if page in stand_ins.PAGES:
            variables |= stand_ins.PAGES[page]() or {}
        for index, block in enumerate(blocks):
            try:
                run_block(app, block, variables, f"{page}-{index}")
            except (Exception, SystemExit):
                logger.warning("this snippet failed:\n%s", traceback.format_exc(), location=block)
                app.env.note_reread()  # or the next build would pass over the page
                return


def setup(app):
    app.connect("doctree-read", run_page, priority=100)  # before Sphinx collects the images
