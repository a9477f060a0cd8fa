"""The matcher of place names."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxmal.data.names import UNMATCHED, Name, match_names, name_within

SEEDED = settings(max_examples=300, deadline=None, derandomize=True, database=None)


def matched(theirs, ours, **options):
    """Names are texts, or tuples of a text and its parents."""
    sides = [
        [Name(x) if isinstance(x, str) else name_within(x[0], x[1:]) for x in side]
        for side in (theirs, ours)
    ]
    return [None if at == UNMATCHED else at for at in match_names(*sides, **options)]


@pytest.mark.parametrize(
    "written",
    [
        *("SÃO-BRÁS", "Sao Bras District", "District de São Brás", "DS Sao Bras", "São Brás LGA"),
        *("São Brás (District)", "São Brás County", "Zone de Santé de São Brás", "São Brás (PA)"),
        *("kn São Brás Local Government Area", "150010 São Brás", "São Brás - PA"),
        *("São Brás Region", "Province of São Brás", "São Brás, Pará"),
    ],
)
def test_one_place_as_files_write_it(written):
    assert matched([written], ["São Brás"]) == matched(["São Brás"], [written]) == [0]


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        (["Kalungu"], ["Kanungu"]),
        (["Lira City"], ["Lira"]),
        (["Lira (urban)"], ["Lira"]),
        (["Lira"], ["Lira District", "Lira City"]),
        (["Bo Chiefdom"], ["Bo District"]),
        (["Kano State"], ["Kano", "Dala", "Gwale"]),
        (["7"], ["District 7"]),
        (["Belém (PA)", "Belém (PB)"], ["Belém"]),
        (["Belém (PA)"], ["Belém (PB)"]),
        (["Belém"], ["Belém (PA)", "Belém (PB)"]),
        ([("Belém", "PA"), ("Belém", "PB")], ["Belém"]),
    ],
)
def test_what_may_be_two_places_is_not_matched(theirs, ours):
    assert matched(theirs, ours) == [None] * len(theirs)


def test_namesakes_are_told_apart_by_their_parents():
    ours = ["Obi (Benue)", "Obi (Nasarawa)", ("Bassa", "Kogi")]
    theirs = [("Obi", "Nasarawa State"), "Obi LGA (Benue)", "Bassa (Plateau)", "Bassa (Kogi)"]
    assert matched(theirs, ours) == [1, 0, None, 2]
    assert matched(["Bassa (Plateau)", "Idah (Kogi)"], [("Bassa", "Kogi")]) == [None, None]


# A place is a stem, perhaps a word that makes it another place, and a region.
PLACES = st.tuples(
    st.sampled_from(["Lira", "Kalungu", "Kanungu", "São Brás"]),
    st.sampled_from(["", " City", " North"]),
    st.sampled_from(["UV", "LV", "EM"]),
)
STYLES = st.tuples(
    st.sampled_from([str, str.upper, str.lower, lambda name: name.replace(" ", "-")]),
    st.sampled_from(["{}", "{} District", "District of {}"]),
    st.sampled_from(["brackets", "column"]),
)


def written(place, style):
    case, form, parent = style
    name = form.format(case(place[0] + place[1]))
    return f"{name} ({place[2]})" if parent == "brackets" else (name, place[2])


@SEEDED
@given(st.lists(PLACES, min_size=1, unique=True), STYLES, STYLES, st.data())
def test_two_places_are_never_merged(places, their_style, our_style, data):
    """Their file lists every place, and ours any of them."""
    ours = data.draw(st.lists(st.sampled_from(places), min_size=1, unique=True))
    found = matched(
        [written(x, their_style) for x in places], [written(x, our_style) for x in ours]
    )
    assert [
        place
        for place, at in zip(places, found, strict=True)
        if at is not None and ours[at] != place
    ] == []


@SEEDED
@given(st.lists(PLACES, min_size=1, unique=True), STYLES, STYLES, st.randoms(use_true_random=False))
def test_the_same_places_match_in_any_style_and_order(places, their_style, our_style, random):
    ours = random.sample(places, len(places))
    found = matched(
        [written(x, their_style) for x in places], [written(x, our_style) for x in ours]
    )
    assert [at is not None and ours[at] for at in found] == places


@SEEDED
@given(st.lists(PLACES, min_size=1, unique=True), STYLES, st.data())
def test_a_name_without_a_parent_takes_at_most_one_place(places, style, data):
    ours = data.draw(st.lists(st.sampled_from(places), min_size=1, unique_by=lambda x: x[:2]))
    found = matched([written(x, style) for x in places], [x[0] + x[1] for x in ours])
    pairs = [(place, at) for place, at in zip(places, found, strict=True) if at is not None]
    assert all(place[:2] == ours[at][:2] for place, at in pairs)
    assert len({at for _, at in pairs}) == len(pairs)
