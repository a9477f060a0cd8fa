"""The headline sentences."""

import dataclasses

import pandas as pd
import pytest

from jaxmal.export.country.spelling import in_a_sentence
from jaxmal.export.country.words import acronyms, findings
from jaxmal.export.formatting import about, named, percent, rounded
from jaxmal.results.country import BY_HEAD, PLAN


def said(plan, changes, **terms):
    options = plan.options.set_index("option")
    for option, values in changes.items():
        options.loc[option, list(values)] = list(values.values())
    changed = {"options": options.reset_index(), "terms": plan.terms._replace(**terms)}
    return " ".join(findings(dataclasses.replace(plan, **changed)))


def test_the_headline_rounds_and_gives_the_later_years_apart(plan):
    own = {"cost": 29_940_000, "cases_averted": 5_249_000, "deaths_averted": 9_149}
    own |= {"deaths_without": 36_596, "cases_averted_later": 812_345, "deaths_averted_later": -123}
    text = said(plan, {PLAN: own}, budget=3e7)
    assert (
        "The plan spends 29.9 million of its budget of 30 million. Against buying nothing more, it "
        "averts about 5.2 million cases and 9,100 deaths."
    ) in text
    assert "25% of the deaths" in text
    assert "2 years after, the same purchases lead to 810,000 fewer cases and 120 more" in text
    assert "about 2.0 times as many" in text
    assert "The plan spends its budget of" in said(plan, {PLAN: own}, budget=29_945_000)
    assert "after" not in said(plan, {}, years_after=0)


@pytest.mark.parametrize(
    ("later", "verdict"), [(50, "about 250 fewer"), (300, "as many"), (400, "about 100 more")]
)
def test_plans_are_compared_on_the_objective_in_all_its_years(plan, later, verdict):
    changes = {
        PLAN: {"dalys_averted": 1000, "dalys_averted_later": 200},
        BY_HEAD: {"cost": 2e6, "dalys_averted": 900, "dalys_averted_later": later},
    }
    text = said(plan, changes, objective="dalys")
    assert (
        "the most DALYs: about 1,200 in all. Plans are compared over their own years and the 2"
        in text
    )
    assert f"by head” would spend 2 million and avert {verdict}." in text


def test_the_comparison_with_todays_course_comes_first_and_then_each_withdrawal(plan):
    worse = dict(zip(("", "_low", "_high"), (-3_300, -9_000, 120), strict=True))
    lost = pd.DataFrame({"location": ["Lake", "Hill"], "more_deaths": [2_940, 410]})
    lost = lost.assign(
        option=PLAN, withdrawn="irs", kind="spray", more_deaths_later=60, back_in_year=float("nan")
    )
    changes = {PLAN: {f"deaths_averted_vs_today{end}": x for end, x in worse.items()}}
    text = said(dataclasses.replace(plan, withdrawals=lost), changes)
    assert text.startswith(
        "From January 2025 to December 2027, the plan means about 3,300 more deaths than today's "
        "course. The 90% interval is from 9,000 more to 120 fewer."
    )
    assert "It ends indoor spraying in 2 districts." in text
    ended = "3,000 more deaths in Lake and 470 more deaths in Hill."
    assert text.index(ended) < text.index("Against buying nothing more")


def test_a_search_that_was_stopped_early_says_how_far_it_may_be_from_the_best(plan):
    assert "may avert up to 0.24% more" in said(plan, {PLAN: {"gap": 0.0024}})
    assert "stopped early" not in said(plan, {PLAN: {"gap": 0.0001}})


def test_what_was_pinned_is_not_said_to_have_been_chosen(plan):
    assert "were chosen to avert" not in said(plan, {}, pinned=29)
    assert "none is recommended" in said(plan, {}, pinned=29)
    assert "You pinned the packages of 3 districts. Only the others" in said(plan, {}, pinned=3)


def test_the_findings_count_districts_and_name_the_best_survey(plan):
    text, districts = " ".join(findings(plan)), plan.plan.set_index("location")
    assert f"R21 vaccine in {districts['package'].str.contains('r21').sum()} districts" in text
    assert f"In {(districts['chance_best'] >= 0.8).sum()} of 29 districts" in text
    assert f"worth most in {districts['survey_value'].idxmax()}," in text
    assert "No plan could be made for 1 district." in text


def test_labels_fit_into_a_sentence_and_their_acronyms_are_explained(plan):
    labels = {"irs": "Indoor spraying", "pmc": "PMC", "Fludora": "Fludora"}
    assert [in_a_sentence(x, labels) for x in labels] == ["indoor spraying", "PMC", "Fludora"]
    explained = acronyms(plan.terms._replace(labels=labels))
    assert explained.startswith("PMC is perennial")
    assert "SMC" not in explained


def test_names_can_neither_drive_a_terminal_nor_reorder_a_sentence(hostile_plan):
    assert not set("".join(findings(hostile_plan))) & set("\x07\x1b\n\u202e")
    assert named("\u2067الخرطوم") == "\u2068الخرطوم\u2069"


def test_numbers_at_the_edges_of_their_units():
    values = (999_999, 2.46e9, 0.004, -0.001, 9.96, 4.44)
    assert list(map(about, values)) == ["1 million", "2.5 billion", "0", "0", "10", "4.4"]
    assert list(map(rounded, (12_345, 53.4, float("nan")))) == ["12,300", "53", "–"]
    assert list(map(percent, (0.004, 0.0999, 0))) == ["0.4%", "10%", "0%"]
