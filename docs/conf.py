"""Sphinx's settings. Build the site with ``sphinx-build -W docs build/site``."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

import smoothic

project = html_title = "smoothic"
release = smoothic.__version__
extensions = ["myst_nb", "numpydoc", "sphinx.ext.autosummary"]
templates_path = ["_templates"]

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = False  # so that a price is not taken for mathematics
myst_heading_anchors = 3
nb_execution_mode = "off"  # the notebooks hold their results, which the tests check

smartquotes = False  # the help quotes strings that users will copy
default_role = "literal"
autodoc_typehints = "none"  # the help gives the types in words
numpydoc_show_class_members = False
# Two names differ only in case, which some file systems ignore.
autosummary_filename_map = {"smoothic.sgnd": "smoothic.sgnd-distribution"}

html_theme = "pydata_sphinx_theme"
html_theme_options = {
    "header_links_before_dropdown": 6,
    "navbar_align": "left",
    "secondary_sidebar_items": ["page-toc"],
    "footer_start": [],
    "footer_end": [],
}
html_context = {"default_mode": "light"}
html_sidebars: dict[str, list[str]] = {"index": []}
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_math_renderer = "mathml"


def write_mathml(translator: HTML5Translator, node: nodes.Element) -> None:
    """Typeset a formula as MathML, which browsers show without fetching a script."""
    # The converter leaves out the thin space that TeX puts after a function's name.
    latex = re.sub(r"\\log (?=\w)", r"\\log \\, ", node.astext())
    if isinstance(node, nodes.math_block):
        formula = convert(latex, display="block")
        translator.body.append(f'<div class="formula">{formula}</div>')
    else:
        translator.body.append(convert(latex))
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
