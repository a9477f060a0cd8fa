"""A national plan's two main maps as one picture, such as the README shows."""

from jaxmal.export.country import maps, words
from jaxmal.export.country.outlines import outlines, text_width
from jaxmal.export.page.rendering import render
from jaxmal.results.country import PLAN, CountryPlan

# In pixels: the letters, a row of the legend, the room for a title, a margin, and a swatch.
_SIZE, _ROW, _TOP, _GAP, _SWATCH = 14, 25, 44, 20, 34


def maps_svg(plan: CountryPlan) -> str:
    """Draw the maps of incidence and packages side by side, as one SVG picture."""
    drawn, key = outlines(plan.boundaries), maps.measure_shades(plan)
    if drawn is None:
        raise ValueError("A map needs the districts' boundaries.")
    pair = [maps.incidence_map(plan), maps.package_map(plan, PLAN, key)]
    # The corner of each legend, which stands beside a tall country and under any other.
    x, y = (drawn.width + 8, 8) if drawn.is_tall else (8, drawn.height + 8)
    panels, left, bottom = [], _GAP, drawn.height
    for shown in pair:
        entries = [text_width(text, _SIZE) for _, text in maps.legend(drawn, shown)]
        panels.append((shown, left))
        ends = (
            drawn.width,
            x + _SWATCH + max(entries, default=0),
            text_width(shown.title, _SIZE + 5),
        )
        left += round(max(ends)) + _GAP
        bottom = max(bottom, y + _ROW * len(entries))
    return render(
        "country/figure.svg",
        title=words.title(plan),
        outlines=drawn,
        key=key,
        panels=panels,
        width=left,
        height=_TOP + bottom + _GAP // 2,
        legend_at=(x, y),
        size=_SIZE,
        row=_ROW,
        top=_TOP,
        maps=maps,
    )
