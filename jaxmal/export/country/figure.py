"""Drawing maps, in the page or as a picture of their own."""

from jaxmal._core.sentences import say
from jaxmal.export.country import maps, words
from jaxmal.export.country.maps import NO_DATA, DistrictMap, Shade
from jaxmal.export.country.outlines import SYMBOL, Outlines, outlines, text_width
from jaxmal.export.page.rendering import render
from jaxmal.results.country import PLAN, CountryPlan

# In pixels.
_SIZE, _ROW, _TOP, _GAP, _SWATCH = 14, 25, 44, 20, 34


def legend(drawn: Outlines, shown: DistrictMap) -> list[tuple[Shade, str]]:
    """Return a map's legend, with an entry for grey if any shape is grey."""
    is_unshaded = any(district.name not in shown.shades for district in drawn.districts)
    if is_unshaded and drawn.others:
        grey = say("{reason}, or matches no district", reason=shown.unshaded)
    elif is_unshaded:
        grey = shown.unshaded
    elif drawn.others:
        grey = say("Matches no district")
    else:
        return shown.legend
    return [*shown.legend, (Shade(NO_DATA), grey)]


# What drawing.svg needs.
DRAWING = {"NO_DATA": NO_DATA, "SYMBOL": SYMBOL, "legend": legend}


def maps_svg(plan: CountryPlan) -> str:
    """Draw the maps of incidence and packages side by side, as one SVG picture."""
    drawn, key = outlines(plan.boundaries), maps.measure_shades(plan)
    if drawn is None:
        raise ValueError("A map needs the districts' boundaries.")
    pair = [maps.incidence_map(plan), maps.package_map(plan, PLAN, key)]
    # A tall country has room beside it.
    beside = drawn.height > 1.5 * drawn.width
    x, y = (drawn.width + 8, 8) if beside else (8, drawn.height + 8)
    panels, left, bottom = [], _GAP, drawn.height
    for shown in pair:
        entries = [text_width(text, _SIZE) for _, text in legend(drawn, shown)]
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
        **DRAWING,
    )
