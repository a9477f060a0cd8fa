"""What past campaigns did, as tables: for each one, and for each product beside the trials.

A campaign is one round of an intervention, or one season's rounds of doses. `shared.campaigns` has
each district's cases in the 12 months after each campaign, as [campaigns, with it and without it,
draws]. In the last `TRIAL_DRAWS` the products work as trials suggest, and the other draws are the
fit's. A product is `learnt` if the fit estimated how well it works.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxmal._core.sentences import say
from jaxmal._core.units import to_date
from jaxmal.inference.joint.campaigns import TRIAL_DRAWS, past_campaigns
from jaxmal.results.country import AS_IN_TRIALS, CANNOT_TELL, LESS, MORE_THAN_TRIALS, NO_EFFECT
from jaxmal.study.districts import District
from jaxmal.study.menu import Menu
from jaxmal.workflows.country.fits import SharedFits
from jaxmal.workflows.country.tables import estimated

# The records show an effect only if its interval stays above this share of the trials' effect.
_SOME_EFFECT = 0.1
# The records have said little if their interval is still this much of the trials' own.
_STILL_WIDE = 0.75


def campaign_tables(
    districts: Sequence[District], shared: SharedFits, menu: Menu
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the tables `campaign_effects` and `product_effects`."""
    rows = []
    # An empty array gives the shape, even if no district has had a campaign.
    cases = [next(iter(shared.campaigns.values()))[:0]]
    for district in (each for each in districts if each.name in shared.campaigns):
        products = shared.products[district.name].products
        cases.append(shared.campaigns[district.name])
        for _, (first, *rest) in past_campaigns(
            district.history.rounds, products.start, products.end
        ):
            preset = menu.tables[first.item.name].get("preset", first.item.name)
            label = menu.label(first.item.name)
            product = label
            if first.product:
                product = say("{measure:label}: {product}", measure=label, product=first.product)
            learnt = products.number(first) is not None
            rows.append((district.name, to_date(first.day), preset, product, 1 + len(rest), learnt))
    table = pd.DataFrame(
        rows, columns=["location", "date", "intervention", "product", "rounds", "learnt"]
    )
    with_it, without = np.concatenate(cases).transpose(1, 0, 2)
    fitted_draws = np.s_[:, :-TRIAL_DRAWS]
    averted = without - with_it
    effects = table.drop(columns="learnt").assign(
        **estimated("cases_without", without[fitted_draws]),
        **estimated("cases_averted", averted[fitted_draws]),
        **estimated("share_averted", (averted / without)[fitted_draws]),
    )
    effects = effects.sort_values(["location", "date"], kind="stable", ignore_index=True)
    return effects, _by_product(table, averted, without)


def _by_product(table: pd.DataFrame, averted: np.ndarray, without: np.ndarray) -> pd.DataFrame:
    """Tabulate the share of cases that each product averted in each year in which it was given.

    `averted` and `without` are [campaigns, draws], and their last draws are as in trials.
    """
    rows = []
    for (product, year), campaigns in table.groupby([table["product"], table["date"].str[:4]]):
        shares = averted[campaigns.index].sum(axis=0) / without[campaigns.index].sum(axis=0)
        row = estimated("share_averted", shares[:-TRIAL_DRAWS])
        row |= estimated("share_in_trials", shares[-TRIAL_DRAWS:])
        # The trials' figure is that of a product that works just as they found.
        row["share_in_trials"] = np.median(shares[-TRIAL_DRAWS:])
        verdict = _verdict(row) if campaigns["learnt"].all() else CANNOT_TELL
        rows.append(
            (product, int(str(year)), campaigns["location"].nunique(), *row.values(), verdict)
        )
    shares = [
        f"share_{kind}{end}" for kind in ("averted", "in_trials") for end in ("", "_low", "_high")
    ]
    return pd.DataFrame(rows, columns=["product", "year", "districts", *shares, "verdict"])


def _verdict(row: dict[str, float]) -> str:
    """Judge what a product averted against what it would have, had it worked as in trials."""
    low, high, trials = row["share_averted_low"], row["share_averted_high"], row["share_in_trials"]
    if high < trials:
        return NO_EFFECT if low < _SOME_EFFECT * trials else LESS
    if low > trials:
        return MORE_THAN_TRIALS
    wide = high - low > _STILL_WIDE * (row["share_in_trials_high"] - row["share_in_trials_low"])
    return CANNOT_TELL if wide or low < _SOME_EFFECT * trials else AS_IN_TRIALS
