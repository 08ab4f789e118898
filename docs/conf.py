"""Settings for Sphinx, which builds the manual as a site."""

from typing import Any

project = "gpusig"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
html_theme, html_title = "furo", "gpusig"
html_show_copyright = False
myst_heading_anchors = 3
smartquotes = False  # they would make a dash of the hyphens in --flag
default_role = "code"
autodoc_default_options = {"members": True}
autodoc_member_order = "groupwise"
autodoc_typehints = "none"  # the docstrings say in words what each argument may be
autodoc_preserve_defaults = True
add_module_names = False
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"


def _is_hidden(app: Any, what: str, name: str, member: Any, skip: bool, options: Any) -> bool:
    """A named tuple's fields are described in its class's docstring."""
    return skip or (member.__doc__ or "").startswith("Alias for field")


def setup(app: Any) -> None:
    from pygments.lexers.special import TextLexer

    app.add_lexer("csv", TextLexer)
    app.connect("autodoc-skip-member", _is_hidden)
