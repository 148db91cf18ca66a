"""Sphinx's settings. The build uses no network, and neither do the pages that it makes."""

import inspect
import re
import warnings

from sphinx_gallery.sorting import ExplicitOrder

import sklearn_svrmm

project = "sklearn-svrmm"
author = "the sklearn-svrmm developers"
copyright = f"2026, {author}"
release = version = sklearn_svrmm.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "myst_parser",
    "sphinx_gallery.gen_gallery",
]
templates_path = ["_templates"]
exclude_patterns = ["_templates"]
default_role = "literal"
myst_heading_anchors = 3
smartquotes = False  # the quotes in docstrings are those of Python strings

autodoc_typehints = "none"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

GALLERY_ORDER = [
    "plot_credit.py",
    "quick_start.py",
    "plot_five_features.py",
    "plot_stability.py",
    "plot_groups_and_signs.py",
    "plot_text.py",
    "plot_regression.py",
    "plot_penalties.py",
    "custom_penalty.py",
    "compare_solvers.py",
    "dask_cluster.py",
    "network.py",
]
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": ExplicitOrder(GALLERY_ORDER),
    "backreferences_dir": "api/uses",
    "doc_module": ("sklearn_svrmm",),
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": float("inf"),
    "capture_repr": (),
    "show_signature": False,
}
# The gallery shows an example's warnings, and should not show the builder's paths.
warnings.formatwarning = lambda message, category, *_: f"{category.__name__}: {message}\n"

html_theme = "pydata_sphinx_theme"
html_title = project
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_show_sourcelink = False
html_sidebars = {"index": []}
html_theme_options = {
    "navbar_align": "left",
    "secondary_sidebar_items": ["page-toc"],
    "footer_start": ["copyright"],
    "footer_end": [],
}


def adapt_markdown(app, docname, source):
    """The pages are written to be read in the repository.

    On the site, the content of a ``<!-- site ... -->`` comment counts, and a link to an example
    leads to its page in the gallery.
    """
    if app.env.doc2path(docname).suffix == ".md":
        text = re.sub(r"<!-- site\n(.*?)-->", r"\1", source[0], flags=re.DOTALL)
        text = re.sub(r"\]\(\.\./examples/(\w+)\.py\)", r"](gallery/\1.rst)", text)
        text = re.sub(r"\]\(\.\./examples/?\)", "](gallery/index.rst)", text)
        source[0] = re.sub(r"\]\(\.\./(CONTRIBUTING|CHANGELOG)\.md", _own_page, text)


def _own_page(match):
    return f"]({match[1].lower()}.md"


def skip_foreign_members(app, what, name, member, skip, options):
    """scikit-learn documents its own methods, with links that only its site can resolve."""
    module = getattr(inspect.unwrap(member), "__module__", None) or ""
    return True if what == "class" and not module.startswith("sklearn_svrmm") else None


def setup(app):
    app.connect("source-read", adapt_markdown)
    app.connect("autodoc-skip-member", skip_foreign_members)
