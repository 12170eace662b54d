import os
import sys

import skri

sys.path.insert(0, os.path.dirname(__file__))

project, release = "skri", skri.__version__
copyright = "2026, the skri developers"
extensions = [
    "course_notebooks",
    "example_links",
    "manual_figures",
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
templates_path = ["_templates"]
exclude_patterns = ["_build", "_templates"]
html_theme = "furo"
html_static_path = ["_static"]
html_css_files = ["skri.css"]
default_role = "literal"
smartquotes = False  # Parameter values must paste into code.
toc_object_entries_show_parents = "hide"
myst_heading_anchors = 3
numpydoc_show_class_members = False
autodoc_default_options = {
    "members": True,
    # What skri's own base classes define, such as a display's `plot`, but nothing from these on.
    "inherited-members": "BaseEstimator, BaseException",
    "exclude-members": (
        "bind, get_metadata_routing, "
        "set_fit_request, set_partial_fit_request, "
        "set_predict_request, set_score_request, set_split_request"
    ),
}
autodoc_typehints = "none"
sphinx_gallery_conf = {
    "examples_dirs": os.path.join("..", "examples"),
    "gallery_dirs": "auto_examples",
    "within_subsection_order": "gallery_order.position",
    "abort_on_example_error": True,
    "capture_repr": (),
}
