"""Putting the English text that a national plan holds into the current language.

`translation` looks up a fixed message. `retell` is for text with numbers or names filled in: it
finds the template that made the text, and fills in that template's translation.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import pandas as pd

from jaxmal._core.languages import current_language
from jaxmal._core.sentences import translation
from jaxmal.export.labels import assumption_label
from jaxmal.export.retelling import retell
from jaxmal.results.country import CountryPlan

# By table, the columns of jaxmal's own text that no code looks into. Those that code does compare,
# such as `option`, `status` and `verdict`, are translated only as each cell is written.
_TEXT_COLUMNS: dict[str, dict[str, Callable[[str], str]]] = {
    "plan": {"stratum": retell, "remarks": retell},
    "line_items": {"unit": translation},
    "option_remarks": {"remark": retell},
    "incidence": {"stratum": retell, "season_from": translation},
    "quality": {"notes": retell},
    "cleaning": {"action": translation, "reason": retell, "quantity": translation},
    "unmatched": {"file": retell, "consequence": retell},
    "surveys": {"ages": retell, "test": translation},
    "product_effects": {"product": retell},
    "campaign_effects": {"product": retell},
    "assumptions": {"topic": translation, "assumption": retell, "source": retell},
}


def with_text_translated(plan: CountryPlan) -> CountryPlan:
    """Return a copy of the plan for the page and the workbook. The CSV files keep the English."""
    if current_language() is None:
        return plan
    tables: dict[str, Any] = {
        name: _translated(getattr(plan, name), columns) for name, columns in _TEXT_COLUMNS.items()
    }
    if not plan.sensitivity.empty:
        assumptions = plan.sensitivity["parameter"].map(assumption_label)
        tables["sensitivity"] = plan.sensitivity.assign(assumption=assumptions)
    # An intervention that the user named is its own label, and stays in their words.
    labels = {
        name: label if label == name else translation(label)
        for name, label in plan.terms.labels.items()
    }
    terms = plan.terms._replace(
        strata=tuple(map(retell, plan.terms.strata)),
        labels=labels,
        limits=tuple((retell(name), amount) for name, amount in plan.terms.limits),
    )
    warnings, notes = list(map(retell, plan.warnings)), list(map(retell, plan.notes))
    return dataclasses.replace(plan, terms=terms, warnings=warnings, notes=notes, **tables)


def _translated(table: pd.DataFrame, columns: dict[str, Callable[[str], str]]) -> pd.DataFrame:
    table = table.copy()
    for name in table.columns.intersection(list(columns)):
        texts = {
            cell: columns[name](cell) for cell in table[name].unique() if isinstance(cell, str)
        }
        table[name] = [texts.get(cell, cell) for cell in table[name]]
    return table
