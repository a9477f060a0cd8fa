"""A study's interventions, put on a fitted model."""

import dataclasses

import pytest

import jaxmal
from jaxmal.inference.continuation import with_future_rounds
from jaxmal.inference.probability.priors import ANY_PRIOR
from tests.support import ROOT

KILL = "interventions.nets.kill"


def test_a_fitted_value_keeps_its_estimate_and_any_other_must_be_what_the_fit_was_told():
    fit = jaxmal.load_fit(ROOT / "tests" / "stored" / "format-5-campaigns").fitted
    offered = fit.model.replace({KILL: 0.1}).interventions
    with pytest.raises(jaxmal.InputError, match="not what the fit was told"):
        with_future_rounds(fit, offered, ())
    estimated = dataclasses.replace(fit, priors={**fit.priors, KILL: ANY_PRIOR})
    assert with_future_rounds(estimated, offered, ()).parameters()[KILL] == 0.269
