"""The conditions under which the manual's code runs, on a page or in the gallery."""

import os
import tempfile
import warnings
from contextlib import ExitStack, contextmanager

import matplotlib.pyplot as plt

STYLE = {"figure.figsize": (7.5, 4), "figure.constrained_layout.use": True, "savefig.dpi": 130}


@contextmanager
def strict_run():
    """Run in an empty folder, in the manual's style, with every doubt about a result raised as an error."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(), plt.rc_context(STYLE):
        warnings.simplefilter("error", UserWarning)
        warnings.simplefilter("error", RuntimeWarning)
        warnings.filterwarnings("ignore", ".* is non-interactive")  # plt.show(), with no screen
        previous = os.getcwd()
        os.chdir(folder)
        try:
            yield
        finally:
            os.chdir(previous)
            plt.close("all")


_gallery_run = ExitStack()


def reset_for_gallery(gallery_conf, fname, when):
    """sphinx-gallery calls this before and after each script."""
    _gallery_run.close()
    if when == "before" and fname is not None:
        _gallery_run.enter_context(strict_run())
