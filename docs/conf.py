"""Sphinx settings for `make docs`. Neither the build nor the site uses the network."""

import re

from sphinx.application import Sphinx

import mse

project = "fishmse"
release = mse.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
templates_path = ["templates"]
exclude_patterns = ["templates"]

# The pages are plain Markdown, with links to headings written as a git host expects them.
myst_heading_anchors = 3
highlight_language = "text"
smartquotes = False  # it would turn the two hyphens of a flag into a dash

# Docstrings are numpydoc, with code in single backticks. They give the types in words.
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
numpydoc_show_class_members = False  # the template of a class lists them

# Windows and macOS ignore case in file names, so `mse.fit` would overwrite the page of `mse.Fit`.
autosummary_filename_map = {"mse.fit": "mse.fit-function"}

html_theme = "furo"
html_title = f"fishmse {release}"
html_show_copyright = False
html_copy_source = False
html_show_search_summary = False  # a browser refuses to fetch these from files on disk

# Members without a leading underscore that are only for the package's own use.
INTERNAL_MEMBERS = {
    "verdict_in_parts",
    "has_estimate",
    "optimum",
    "problem",
    "require_optimum",
    "scoreboard",
    "with_estimate",
    "with_functions",
    "with_timing",
    "with_previous_tac",
    "with_only_index",
}


def skip_internal_member(app: Sphinx, what: str, name: str, *_: object) -> bool | None:
    if name in INTERNAL_MEMBERS:
        return True
    return None  # Sphinx decides


def hide_private_keywords(
    app: Sphinx,
    what: str,
    name: str,
    obj: object,
    options: object,
    signature: str | None,
    returns: str | None,
) -> tuple[str, str | None] | None:
    if signature is None:
        return None
    return re.sub(r", _\w+=None", "", signature), returns


def setup(app: Sphinx) -> None:
    app.connect("autodoc-skip-member", skip_internal_member)
    app.connect("autodoc-process-signature", hide_private_keywords)
