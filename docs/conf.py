"""How Sphinx builds the manual: make docs."""

import sys
from pathlib import Path

from hbf_algorithms import __version__

sys.path.insert(0, str(Path(__file__).parent))

project = "hbf-sweep"
release = __version__
copyright = "The hbf-sweep maintainers"

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",  # so that the built manual needs no network
    "catalogues",
]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False  # it would turn --flag into a dash
default_role = "code"
autodoc_mock_imports = ["torch"]
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
toc_object_entries = False

html_theme = "furo"
html_title = f"hbf-sweep {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_copy_source = False
