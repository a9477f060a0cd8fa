"""The heading, width and number format of each column in a national plan's workbook."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from jaxmal._core.sentences import say, translatable, translation
from jaxmal.data.text import capital
from jaxmal.export.country.tables import YEAR

_WHOLE, _TENTHS, _CENTS, _SHARE = "#,##0", "#,##0.0", "#,##0.00", "0.0%"


class SheetColumn(NamedTuple):
    """How a column is shown. `form` is Excel's number format, and sentences wrap at `width`."""

    heading: str
    form: str = "General"
    width: int | None = None

    def form_for(self, values: pd.Series) -> str:
        """Return the number format for these values, without the decimal if they are large."""
        return _WHOLE if self.form == _TENTHS and values.abs().median() >= 100 else self.form


_COLUMNS = {
    "location": SheetColumn("District"),
    "population": SheetColumn("Population", _WHOLE),
    "incidence": SheetColumn("Cases per 1,000 a year", _WHOLE),
    "budget": SheetColumn("Budget", _WHOLE),
    "cost": SheetColumn("Cost", _WHOLE),
    "cases_averted": SheetColumn("Cases averted", _WHOLE),
    "deaths_averted": SheetColumn("Deaths averted", _TENTHS),
    "dalys_averted": SheetColumn("DALYs averted", _WHOLE),
    "cases_without": SheetColumn("Cases if nothing more is bought", _WHOLE),
    "deaths_without": SheetColumn("Deaths if nothing more is bought", _TENTHS),
    "prevalence": SheetColumn("Prevalence under five", _SHARE),
    "suits_smc": SheetColumn("Season suits SMC"),
    "today": SheetColumn("Today's package"),
    "chance_best": SheetColumn("Chance that it is best", "0%"),
    "runner_up": SheetColumn("Runner-up"),
    "survey_value": SheetColumn("Value of a survey", _TENTHS),
    "remarks": SheetColumn("Remarks", width=70),
    "quantity": SheetColumn("Quantity", _WHOLE),
    "unit_cost": SheetColumn("Unit cost", _CENTS),
    "months": SheetColumn("Months with counts", "0.0"),
    "crude": SheetColumn("Confirmed, per 1,000", _WHOLE),
    "for_testing": SheetColumn("Adjusted for testing", _WHOLE),
    "for_reporting": SheetColumn("Adjusted for reporting", _WHOLE),
    "for_attendance": SheetColumn("Adjusted for attendance", _WHOLE),
    "for_care_seeking": SheetColumn("Adjusted for care seeking", _WHOLE),
    "season_from": SheetColumn("Season judged from"),
    "periods": SheetColumn("Periods with a count", _WHOLE),
    "reporting_rate": SheetColumn("Reporting rate", _SHARE),
    "set_aside": SheetColumn("Counts set aside", _WHOLE),
    "notes": SheetColumn("Notes", width=80),
    "consequence": SheetColumn("Consequence", width=70),
    "recorded_cases": SheetColumn("Recorded cases", _WHOLE),
    "adjusted_cases": SheetColumn("Adjusted cases", _WHOLE),
    "cases": SheetColumn("Modelled cases", _WHOLE),
    "deaths": SheetColumn("Modelled deaths", _WHOLE),
    "modelled": SheetColumn("Modelled", _WHOLE),
    "tested": SheetColumn("People tested", _WHOLE),
    "observed": SheetColumn("Prevalence found", _SHARE),
    "fitted": SheetColumn("Modelled prevalence", _SHARE),
    "share_averted": SheetColumn("Share of cases averted", _SHARE),
    "share_in_trials": SheetColumn("Share if it worked as in trials", _SHARE),
    "verdict": SheetColumn("What the records say"),
    "forecast": SheetColumn("Forecast cases", _WHOLE),
    "seen": SheetColumn("Cases seen", _WHOLE),
    "crps": SheetColumn("Error (CRPS)", _TENTHS),
    "crps_history": SheetColumn("Error of earlier years", _TENTHS),
    "crps_last_year": SheetColumn("Error of last year", _TENTHS),
    "ratio_to_history": SheetColumn("Error against earlier years", "0.00"),
    "coverage_90": SheetColumn("In the 90% interval", "0%"),
    "elasticity": SheetColumn("Elasticity of deaths averted", "0.00"),
    "assumption": SheetColumn("Assumption", width=80),
    "timing": SheetColumn("Timing, where it is not the usual one"),
    "new_timing": SheetColumn("New timing, where it is not the usual one"),
    "cases_averted_vs_today": SheetColumn("Fewer cases than on today's course", _WHOLE),
    "deaths_averted_vs_today": SheetColumn("Fewer deaths than on today's course", _TENTHS),
    "more_cases": SheetColumn("More cases than on today's course", _WHOLE),
    "more_deaths": SheetColumn("More deaths than on today's course", _TENTHS),
    "withdrawn": SheetColumn("Stopped or put off"),
    "gap": SheetColumn("Gap from the best choice", "0.00%"),
    "left": SheetColumn("Left", _WHOLE),
    "running_cost": SheetColumn("Running total", _WHOLE),
    "cost_per_death": SheetColumn("Cost for a death averted", _WHOLE),
    "cost_per_daly": SheetColumn("Cost for a DALY averted", _WHOLE),
    "remark": SheetColumn("Remark", width=90),
    "source": SheetColumn("Source", width=60),
}
# Any other column is headed by its own name. Those headings are listed here to be translated.
translatable(("Region", "Stratum", "Package", "Status", "Option", "Measure", "Item", "Unit"))
translatable(("Funder", "Year", "First day", "Last day", "From year", "Back in year", "Change"))
translatable(("Rank", "Purchase", "In place of", "Poor value", "Swap", "New package", "Period"))
translatable(("Facilities", "Silent facilities", "Value", "Action", "Reason", "File", "Name"))
translatable(("District", "Districts", "Suggestion", "Area", "Date", "Ages", "Test", "Product"))
translatable(("Intervention", "Rounds", "Parameter", "Topic", "Outcome", "Recorded"))
translatable("First period")
_ENDINGS = translatable(
    {"_low": "{heading}, low", "_high": "{heading}, high", "_later": "{heading} later"}
)


def column(name: str, headings: Mapping[str, str] | None = None) -> SheetColumn:
    """Return how to show one of a plan's columns, with its heading in the current language.

    `headings` are a sheet's own, by column. They hold for the ends of an interval too.
    """
    if name.startswith(YEAR):
        return SheetColumn(say("Cost in year {year}", year=name.removeprefix(YEAR)), _WHOLE)
    for ending, template in _ENDINGS.items():
        if name.endswith(ending):
            stem = column(name.removesuffix(ending), headings)
            return stem._replace(heading=say(template, heading=stem.heading))
    english = _COLUMNS.get(name) or SheetColumn(capital(name.replace("_", " ")))
    return english._replace(heading=(headings or {}).get(name) or translation(english.heading))
