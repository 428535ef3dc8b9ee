"""Sphinx settings. The build needs no network, and shows the notebooks' committed outputs."""

from pathlib import Path
from shutil import copytree, ignore_patterns, rmtree

from scamp_sc import __version__

project = "scamp_sc"
author = copyright = "The scamp_sc developers"
release = __version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
html_theme = "furo"
html_title = "scamp_sc"

default_role = "literal"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
napoleon_google_docstring = False
napoleon_custom_sections = [("Returns", "Notes")]
myst_heading_anchors = 3
nb_execution_mode = "off"

# Sphinx reads only files under this folder.
_docs = Path(__file__).parent
rmtree(_docs / "tutorials", ignore_errors=True)
copytree(_docs.parent / "tutorials", _docs / "tutorials", ignore=ignore_patterns("*.py", "[._]*"))
