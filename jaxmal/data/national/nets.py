"""How long each African country's people keep their nets, and how much they use them."""

from jaxmal.data.national.demography import shipped_rows


def net_figures(code: str) -> dict[str, float]:
    """Return a country's `half_life_years` and `use_given_access`, or {} if it has no figures."""
    rows = {row.pop("iso3"): row for row in shipped_rows("nets.csv")}
    return {key: float(value) for key, value in rows.get(code, {}).items()}
