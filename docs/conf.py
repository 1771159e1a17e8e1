from sphinx import addnodes

import skgeocomp

project = "skgeocomp"
release = skgeocomp.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
html_theme = "furo"
html_show_copyright = False
templates_path = ["_templates"]
exclude_patterns = ["_build", "_templates"]
myst_heading_anchors = 3
autodoc_typehints = "none"
autosummary_ignore_module_all = False
numpydoc_show_class_members = False


def _resolve_short_names(app, doctree):
    """Let :class:`CoKriging` in a docstring find its class in any module."""
    for node in doctree.findall(addnodes.pending_xref):
        node["refspecific"] = True


def _skip_generated(app, what, name, member, skip, options):
    return True if name.endswith("_request") or name == "get_metadata_routing" else None


def setup(app):
    app.connect("doctree-read", _resolve_short_names)
    app.connect("autodoc-skip-member", _skip_generated)
