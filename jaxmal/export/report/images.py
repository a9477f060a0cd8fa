"""matplotlib figures as images that a page can hold."""

import base64
import io
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from jaxmal.export.figures.style import localise_axes

_WIDTH_INCHES = 7.6
# Text is left to the browser, whose fonts know more scripts. The salt makes the file repeatable.
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "jaxmal",
    "font.size": 9.5,
    "font.family": "sans-serif",
}


def image_url(height: float, plot: Callable[..., Any], *arguments: Any, **options: Any) -> str:
    """Call `plot` on new axes that are `height` inches tall, and return an SVG's data URL."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((_WIDTH_INCHES, height), layout="constrained")
        localise_axes(plot(*arguments, ax=figure.subplots(), **options))
        svg = io.BytesIO()
        no_metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        figure.savefig(svg, format="svg", metadata=no_metadata)
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
