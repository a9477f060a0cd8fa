"""One small study and one shape of data, so that many tests share a compilation."""

import dataclasses
import datetime
import functools

import numpy as np
import pandas as pd

import jaxmal
from jaxmal.data import Survey
from scripts.evaluation.calibration import STUDY
from tests import oracle
from tests.support import monthly_table

TRUTH = {
    "r0": 2.2,
    "observation.reporting": 0.2,
    "seasonality.cosine.1": 0.6,
    "seasonality.sine.1": -0.4,
}
SURVEY = datetime.date(2021, 8, 15)


def days(dates):
    return (pd.DatetimeIndex(dates) - pd.Timestamp("2000-01-01")).days.to_numpy(float)


def scipy_course(model, times):
    """The paper's equations by SciPy at these days from 2000, after two years from equilibrium."""
    cosine, sine = model.seasonality.cosine[0], model.seasonality.sine[0]
    mean = np.i0(np.hypot(cosine, sine))

    def season(time):
        angle = 2 * np.pi * time / 365.25
        return np.exp(cosine * np.cos(angle) + sine * np.sin(angle)) / mean

    start, times = jaxmal.equilibrium(model).compartments, np.append(times[0] - 730.5, times)
    return {
        name: each[1:]
        for name, each in oracle.trajectory(oracle.symbols(model), start, times, season).items()
    }


def scipy_cases(model, edges):
    return np.diff(scipy_course(model, edges)["cumulative_cases"])


@functools.cache
def true_model():
    model = jaxmal.load(STUDY).model.taking(TRUTH)
    return model.replace({"vectors.recruitment": 1000 * TRUTH["r0"] / float(jaxmal.r0(model))})


@functools.cache
def true_counts(months=36):
    edges = days(pd.date_range("2020-01-01", periods=months + 1, freq="MS"))
    return TRUTH["observation.reporting"] * scipy_cases(true_model(), edges)


@functools.cache
def true_prevalence(date):
    return scipy_course(true_model(), days(["2020-01-01", date]))["I.everyone"][1] / 20_000


def counts(seed=0, months=36):
    return np.random.default_rng(seed).negative_binomial(100, 100 / (100 + true_counts(months)))


def simulated(dates=(SURVEY,), tested=300, cases=None):
    random = np.random.default_rng(1)
    surveys = tuple(
        Survey(date, tested, int(random.binomial(tested, true_prevalence(date)))) for date in dates
    )
    series = jaxmal.read_cases(monthly_table(counts() if cases is None else cases)).series()
    return dataclasses.replace(series, surveys=surveys)


def write_places(folder, places):
    """Counts by place, each with one survey. Returns the flags that read them."""
    tables = [monthly_table(cases, district=name) for name, cases in places.items()]
    pd.concat(tables).to_csv(folder / "places.csv", index=False)
    surveys = {"district": list(places), "date": str(SURVEY), "tested": 300, "positive": 150}
    pd.DataFrame(surveys).to_csv(folder / "surveys.csv", index=False)
    return ["--data", folder / "places.csv", "--survey-file", folder / "surveys.csv"]
