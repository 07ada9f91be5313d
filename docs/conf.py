"""The manual's site. Its source is the checkout's root, so that links are the same as in plain Markdown."""

from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

import gusto_triads

project = "gusto_triads"
release = gusto_triads.__version__
language = "en_GB"
extensions = ["myst_parser", "sphinx_external_toc"]
include_patterns = ["README.md", "CHANGELOG.md", "docs/*/*.md"]
external_toc_path = "docs/contents.yml"
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3
highlight_language = "none"
smartquotes = False  # they would join the two hyphens of a flag
html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = html_css_files = ["site.css"]
html_show_copyright = False
html_math_renderer = "mathml"


def _inline(writer: Any, node: nodes.math) -> None:
    writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def _block(writer: Any, node: nodes.math_block) -> None:
    writer.body.append(f'<div class="formula">{convert(node.astext(), display="block")}</div>')
    raise nodes.SkipNode


def setup(app: Any) -> None:
    """Browsers draw MathML themselves, so the site needs no network, which a cluster may lack."""
    app.add_html_math_renderer("mathml", (_inline, None), (_block, None))
