"""Small charts of the districts' fits, as SVG paths. matplotlib takes a minute for 150 charts."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxmal.export.formatting import rounded

# Fine enough that whole numbers will do for coordinates.
WIDTH, HEIGHT = 900, 270
_MOST_YEARS = 7


class FitChart(NamedTuple):
    """One district's chart, as the coordinates of SVG shapes.

    Attributes:
        band: The points of a polygon around the interval of the fitted counts.
        line: The points of a polyline through the fitted counts.
        dots: A path with a stroke of no length at each recorded count, which shows as a dot.
        dot_size: The width of those strokes. It is smaller where the dots would crowd.
        top: The count at the top of the axis.
        years: Each labelled year, and how far across it is.
    """

    band: str
    line: str
    dots: str
    dot_size: int
    top: str
    years: list[tuple[int, int]]


def fit_charts(fits: pd.DataFrame) -> dict[str, FitChart]:
    """Lay out each district's chart. All share one axis of time, and each has its own counts.

    `fits` has a row for each district (`location`) and period, which begins on `start`.
    """
    if fits.empty:
        return {}
    starts = pd.to_datetime(fits["start"])
    first, last = starts.min(), starts.max()
    scale = WIDTH / max((last - first).days, 1)
    januaries = pd.date_range(first, last, freq="YS")
    januaries = januaries[:: math.ceil(len(januaries) / _MOST_YEARS) or 1]
    years = [(each.year, round((each - first).days * scale)) for each in januaries]
    counts = fits[["recorded", "fitted", "fitted_low", "fitted_high"]].to_numpy(float)
    across = ((starts - first).dt.days * scale).to_numpy()
    charts = {}
    for district, rows in fits.groupby("location", sort=False).indices.items():
        rows = np.asarray(rows)[np.argsort(across[rows])]
        x, top = across[rows], round_up(np.nanmax(counts[rows], initial=1))
        recorded, fitted, low, high = (_points(x, HEIGHT * (1 - y / top)) for y in counts[rows].T)
        charts[str(district)] = FitChart(
            band=" ".join([*high, *low[::-1]]),
            line=" ".join(fitted),
            dots="".join(f"M{each}h0" for each in recorded),
            dot_size=10 if len(rows) < 130 else 6,
            top=rounded(top),
            years=years or [(first.year, 0)],
        )
    return charts


def round_up(count: float) -> float:
    """Round a positive number up to one that suits the top of an axis."""
    power = 10 ** math.floor(math.log10(count))
    return next(step * power for step in (1, 1.5, 2, 3, 4, 5, 6, 8, 10) if step * power >= count)


def _points(x: np.ndarray, y: np.ndarray) -> list[str]:
    """Write the points of a polyline, leaving out those that are missing."""
    known = np.column_stack([x, y])[np.isfinite(y)].round().astype(int)
    return [f"{across},{down}" for across, down in known.tolist()]
