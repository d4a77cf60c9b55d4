import logging
import sys
from pathlib import Path

import ctrlmor

sys.path.insert(0, str(Path(__file__).parent / "_ext"))
logging.getLogger("ctrlmor").setLevel(logging.WARNING)  # the theme turns on every logger when it is imported

project = "ctrlmor"
release = ctrlmor.__version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.viewcode",
    "sphinx_copybutton",
    "sphinx_gallery.gen_gallery",
    "file_links",
    "snippets",
    "solutions",
]
# course.md and examples.md take the place of the gallery's own index pages.
exclude_patterns = ["_build", "gallery/index.rst", "gallery/course/index.rst"]
suppress_warnings = ["sphinx_gallery.config"]  # it remarks that thumbnails are chosen by file name
smartquotes = False  # a prime is a derivative, and quoted options are code
default_role = "py:obj"

myst_enable_extensions = ["dollarmath"]
mathjax4_config = {"output": {"linebreaks": {"inline": False}}}
myst_heading_anchors = 3
numpydoc_show_class_members = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
toc_object_entries_show_parents = "hide"
copybutton_exclude = ".linenos, .gp, .go"

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "reset_modules": ("matplotlib", "running.reset_for_gallery"),
    "reset_modules_order": "both",
    "capture_repr": (),
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": float("inf"),
    "remove_config_comments": True,
    "show_signature": False,
}

html_theme = "furo"
html_title = "ctrlmor"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False
