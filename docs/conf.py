"""Sphinx settings. The build needs no network, and shows the notebooks' committed outputs."""

from scamp_sc import __version__

project = "scamp_sc"
author = copyright = "The scamp_sc developers"
release = __version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
# The source is the repository, so that links to the tutorials work here and in its web pages.
root_doc = "docs/index"
include_patterns = ["docs/*.md", "docs/generated/*", "tutorials/*.ipynb"]
html_theme = "furo"
html_title = "scamp_sc"

default_role = "literal"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
napoleon_google_docstring = False
napoleon_custom_sections = [("Returns", "Notes")]
myst_heading_anchors = 3
nb_execution_mode = "off"
