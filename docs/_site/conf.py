"""Sphinx's settings for `make docs`.

The source folder is the whole checkout. The pages are plain Markdown that also reads well in the repository, so the
hooks at the end supply what Sphinx would otherwise need directives for.
"""

import re
from pathlib import Path

from pygments.lexers.special import TextLexer

from ramp_pipeline import __version__

project = "ramp-pipeline"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

root_doc = "docs/index"
include_patterns = ["*.md", "docs/**", "examples/**README.md", "benchmarks/README.md"]
# Folders that hold no page, and are too large to look through.
exclude_patterns = [".*", "data", "site", "**/data"]

# A link to a heading is written as in the repository, and a missing heading fails the build.
myst_heading_anchors = 4
# This copies the pictures of `<img>` tags to the site, and reports those that are missing.
myst_enable_extensions = ["html_image"]

default_role = "code"  # Docstrings mark code with single backticks, as Markdown does.
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # The docstrings give the types, in words.
napoleon_use_ivar = True
napoleon_use_rtype = False
nitpicky = True
# Other libraries' types have no page here, and linking to their own sites would need the network.
nitpick_ignore_regex = [("py:class", r"(?!ramp_pipeline\.).*")]

html_theme = "furo"
html_title = f"{project} {release}"
html_copy_source = False
html_show_copyright = False
html_use_index = False
html_domain_indices = False
# A summary is fetched from its page, which a browser forbids when the site is opened from files.
html_show_search_summary = False

_LINK = re.compile(r"\]\((?!\w+:)([^)#\s]+)\)")
_REDIRECT = f"""\
<!doctype html>
<title>{project}</title>
<meta http-equiv="refresh" content="0; url={root_doc}.html">
<a href="{root_doc}.html">The documentation</a>
"""


def link_folders_to_their_readmes(app, docname, source):
    """Make a link to a folder open its README.md, which is what a repository's web view shows there."""
    page_folder = Path(app.srcdir, docname).parent

    def rewrite(link):
        readme = Path(link[1], "README.md")
        return f"]({readme.as_posix()})" if (page_folder / readme).is_file() else link[0]

    source[0] = _LINK.sub(rewrite, source[0])


def add_sidebar(app, docname, source):
    """List in the sidebar the pages that the front page's tables link to, under the headings of those tables.

    A page that no table links to fails the build, so none can be left out of the site's navigation.
    """
    if docname != root_doc:
        return
    for section in source[0].split("\n## ")[1:]:
        heading, *lines = section.splitlines()
        first_cells = [line.split("|")[1] for line in lines if line.startswith("|")]
        entries = [f"{title} <{path}>" for title, path in re.findall(r"\[(.+?)\]\((.+?)\)", " ".join(first_cells))]
        if entries:
            source[0] += "\n".join(["", "```{toctree}", ":hidden:", f":caption: {heading}", "", *entries, "```", ""])


def write_entry_page(app, error):
    """Write the `index.html` at the top of the site, which leads to the front page."""
    if error is None:
        Path(app.outdir, "index.html").write_text(_REDIRECT, encoding="utf-8")


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", link_folders_to_their_readmes)
    app.connect("source-read", add_sidebar)
    app.connect("build-finished", write_entry_page)
