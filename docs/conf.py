import ctrlmor

project = "ctrlmor"
release = ctrlmor.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
exclude_patterns = ["_build"]
myst_heading_anchors = 3
numpydoc_show_class_members = False
autodoc_typehints = "none"
html_show_copyright = False
html_theme_options = {"description": "Model order reduction for python-control", "page_width": "1100px"}
