"""Temperature sets the extrinsic incubation period, by degree-days."""

import numpy as np
import pandas as pd
import pytest

import jaxmal
from jaxmal import InputError
from jaxmal.models import Covariate, Falciparum, Mosquitoes, Vivax, VivaxMosquitoes
from jaxmal.workflows.fitting import prepare
from tests.support import monthly_table, reference

MONTHS = pd.date_range("2020-01-01", periods=24, freq="MS") + pd.Timedelta(days=14)
CELSIUS = np.tile([5.0, 5, 10, 16, 20, 25, 28, 28, 22, 18, 10, 5], 2)
WARM_SEASON = np.mean([18, 20, 22, 25, 28, 28])


def weather(values=CELSIUS, **others):
    return Covariate("temp", dates=MONTHS.date, values=values, is_temperature=True, **others)


def incubation_days(system):
    adults = system.feeding[0].adults
    return float(adults.stages / adults.maturing)


@pytest.mark.parametrize(
    ("vectors", "days"),
    [
        (Mosquitoes(temperature=25.0), 111 / 9),
        (VivaxMosquitoes(temperature=25.0), 105 / 10.5),
        (VivaxMosquitoes(temperature=20.0, degree_days=90.0, threshold_temperature=15.0), 18),
        (VivaxMosquitoes(), 8.4),
    ],
)
def test_each_parasite_has_its_own_degree_days(vectors, days):
    assert 1 / vectors.incubation_rate() == pytest.approx(days, rel=1e-8)


@pytest.mark.slow
def test_vivax_goes_on_where_it_is_too_cool_for_falciparum():
    def kept(kind, vectors):
        cool, warm = (jaxmal.r0(kind(vectors=vectors(temperature=x))) for x in (16.0, 25.0))
        return cool / warm

    surviving = [(1 + 0.132 * 105 / excess / 3) ** -3 for excess in (1.5, 10.5)]
    assert kept(Vivax, VivaxMosquitoes) == pytest.approx(surviving[0] / surviving[1], rel=2e-3)
    assert kept(Falciparum, Mosquitoes) < 1e-3 < kept(Vivax, VivaxMosquitoes)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "needed", "least"), [(Vivax, 105, 14.5), (Falciparum, 111, 16)])
def test_a_series_sets_it_day_by_day_and_can_be_shifted(kind, needed, least):
    model, july = kind(covariate=weather()), (MONTHS[6] - pd.Timestamp("2000-01-01")).days + 0.5
    warmer = model.replace({"vectors.temperature": WARM_SEASON + 2})
    assert incubation_days(model.system()) == pytest.approx(needed / (WARM_SEASON - least))
    assert incubation_days(model.system(july)) == pytest.approx(needed / (28 - least))
    assert incubation_days(warmer.system(july)) == pytest.approx(needed / (30 - least))
    assert incubation_days(model.system(july - 170)) > 1e6
    assert model.system(july).feeding[0].adults.recruitment == pytest.approx(
        float(model.system().feeding[0].adults.recruitment)
    )


@pytest.mark.long
def test_the_seasonal_r0_follows_the_series():
    seasonal = Vivax(covariate=weather())
    constant = Vivax(covariate=weather(np.full(24, WARM_SEASON)))
    steady = float(jaxmal.r0(seasonal))
    assert jaxmal.r0(constant, seasonal=True) == pytest.approx(steady, rel=1e-6)
    assert 0.35 * steady < jaxmal.r0(seasonal, seasonal=True) < 0.6 * steady


def test_a_fit_reads_the_series_and_still_fits_the_mosquitoes_season():
    study = jaxmal.load(None, {"covariate": {"name": "temp", "is_temperature": True}})
    table = monthly_table(np.arange(24) + 5, temp=CELSIUS, population=5000)
    found = prepare(study, table, None, {}, {}).study
    assert found.model.vectors.temperature == pytest.approx(WARM_SEASON)
    assert "seasonality.sine.1" in found.settings.priors
    assert not [path for path in found.settings.priors if path.startswith("covariate.")]


def test_what_cannot_be_a_temperature_is_refused():
    with pytest.raises(InputError, match=r"vectors: temperature 77 is too hot. Give it in °C"):
        Vivax(vectors=VivaxMosquitoes(temperature=77.0))
    with pytest.raises(InputError, match=r"temp reaches 301. Give mean temperatures in °C"):
        Vivax(covariate=weather(CELSIUS + 273))
    with pytest.raises(InputError, match="only in the falciparum and vivax models"):
        reference("bed-net").with_fields(covariate=weather()).replace({})
