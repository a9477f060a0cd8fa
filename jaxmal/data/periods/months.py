"""The months of the Gregorian, Ethiopian and Nepali calendars: their names and first days."""

import datetime
from functools import cache
from typing import Literal

import numpy as np

from jaxmal.data.arrays import Dates
from jaxmal.data.text import fold

System = Literal["gregorian", "ethiopian", "nepali"]
# The five or six days that end an Ethiopian year. They are joined to the month before them.
PAGUME = 13
# The first and last years of each calendar but the Gregorian, as it numbers them.
OTHER_CALENDARS: dict[System, tuple[int, int]] = {"ethiopian": (1900, 2092), "nepali": (2000, 2099)}

_GREGORIAN = (
    "january february march april may june july august september october november december",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
)
_OTHERS: dict[System, tuple[str, ...]] = {
    "ethiopian": (
        "meskerem meskrem maskaram መስከረም",
        "tikimt tikemt tikemet tekemt tikimit tekemet tiqimt ጥቅምት",
        "hidar hedar ኅዳር ህዳር ሕዳር",
        "tahsas tahesas tahisas tahsass ታኅሣሥ ታህሳስ ታሕሳስ ታኅሳስ",
        "tir tirr ter ጥር",
        "yekatit yakatit የካቲት",
        "megabit magabit መጋቢት",
        "miazia miyazya miyazia miaziya miyaziya miazya ሚያዝያ ሚያዚያ",
        "ginbot genbot ግንቦት",
        "sene senie ሰኔ",
        "hamle hamlie ሐምሌ ሀምሌ",
        "nehase nehasie nehasse nehassie ነሐሴ ነሀሴ",
        "pagume pagumen pagumie pagumien puagme ጳጉሜ ጳጉሜን",
    ),
    "nepali": (
        "baisakh baishakh vaisakh vaishakh baisakha बैशाख वैशाख",
        "jestha jeth jeshtha jyestha jyeshtha jesth जेठ जेष्ठ ज्येष्ठ",
        "ashadh asar ashar asadh ashad aashadh aasar असार आषाढ",
        "shrawan srawan shravan saun sawan shrawn साउन श्रावण",
        "bhadra bhadau भदौ भाद्र",
        "ashwin aswin asoj ashoj ashvin असोज आश्विन",
        "kartik kattik कात्तिक कार्तिक",
        "mangsir mansir mangshir marga मंसिर मङ्सिर मार्ग",
        "poush paush push pus pous पुस पुष पौष",
        "magh माघ",
        "falgun phalgun fagun phagun फागुन फाल्गुन",
        "chaitra chait चैत चैत्र",
    ),
}

# A month's number and its calendar, by its name in lower case and without accents. Gregorian names
# may be cut to three or four letters, except to "jui", which could be juin or juillet.
MONTHS: dict[str, tuple[int, System]] = {
    name[:length]: (number, "gregorian")
    for names in _GREGORIAN
    for number, name in enumerate(names.split(), 1)
    for length in (3, 4, len(name))
    if name[:length] != "jui"
}
MONTHS["setiembre"] = 9, "gregorian"
MONTHS |= {
    fold(name): (number, system)
    for system, months in _OTHERS.items()
    for number, names in enumerate(months, 1)
    for name in names.split()
}


@cache
def first_days(system: System) -> Dates:
    """Return the first day of every Ethiopian or Nepali month, as a Gregorian date.

    There are twelve a year, from the calendar's first year to the day after its last.
    """
    first, last = OTHER_CALENDARS[system]
    years, months = np.divmod(np.arange(12 * first, 12 * last + 13), 12)
    if system == "ethiopian":
        # 2013 began on 11 September 2020, and the year before each fourth has 366 days.
        days = 365 * (years - 2013) + years // 4 - 2013 // 4 + 30 * months
        return np.datetime64("2020-09-11") + days
    import nepali_datetime

    pairs = zip(years.tolist(), months.tolist(), strict=True)
    dates = [nepali_datetime.date(year, month + 1, 1).to_datetime_date() for year, month in pairs]
    return np.array(dates, "datetime64[D]")


def month_number(year: int, month: int, system: System) -> int:
    """Return the months since January 1970, or since the first year of another calendar."""
    first = OTHER_CALENDARS[system][0] if system in OTHER_CALENDARS else 1970
    return 12 * (year - first) + min(month, 12) - 1


def date_of(year: int, month: int, day: int, system: System) -> datetime.date | None:
    """Return the Gregorian date of a day in any calendar, or None if there is no such day."""
    if system == "gregorian":
        try:
            return datetime.date(year, month, day)
        except ValueError:
            return None
    ethiopian = system == "ethiopian"
    first, last = OTHER_CALENDARS[system]
    if not (first <= year <= last and 1 <= month <= 12 + ethiopian) or (ethiopian and day > 30):
        return None
    at = month_number(year, month, system)
    start, following = first_days(system)[at : at + 2].tolist()
    date = start + datetime.timedelta(day - 1 + 30 * (month == PAGUME))
    return date if day > 0 and date < following else None
