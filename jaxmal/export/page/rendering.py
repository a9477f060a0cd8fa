"""Rendering a template to one self-contained file, in the current language."""

import html
from typing import Any

import jinja2
from markupsafe import Markup

from jaxmal._core.languages import current_language, language_tag
from jaxmal._core.sentences import say, say_counted, translation
from jaxmal._core.version import __version__
from jaxmal.data.text import capital
from jaxmal.export import formatting

# How to tell that jaxmal wrote a page, and that what it reports is not to be trusted.
GENERATOR = '<meta name="generator" content="jaxmal'
UNTRUSTED = '<p id="untrusted">'


def render(template: str, /, **values: Any) -> str:
    """Render a template, given by its path within `jaxmal.export`. Every value is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("jaxmal.export", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.globals.update(
        say=_say_in_html,
        say_counted=say_counted,
        capital=capital,
        named=formatting.named,
        formatting=formatting,
        language=language_tag(),
        translation_notice=translation_notice(),
        version=__version__,
    )
    return formatting.legible(environment.get_template(template).render(**values))


def translation_notice() -> str:
    """Return the sentence that says who made the translation. English has none."""
    if current_language() is None:
        return ""
    return say(
        "This text was translated from English by a language model, and no translator has checked "
        "it. If in doubt, go by the English version."
    )


def _say_in_html(template: str, /, **blanks: object) -> Markup:
    """Translate a sentence whose blanks are text, which is escaped, or the page's own markup."""
    return Markup(html.escape(translation(template), quote=False)).format(**blanks)
