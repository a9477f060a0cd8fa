"""Models built from the public classes, against the same models read from TOML."""

import datetime
import warnings

import equinox as eqx
import jax
import numpy as np
import pytest

import jaxmal
from jaxmal import interventions, models
from jaxmal.interventions import Decay, Intervention, Round
from jaxmal.models.base import model_class
from tests.support import ROOT, ross_macdonald

BITES = {"host_infection_probability": 0.3, "vector_infection_probability": 0.1}
GROUP = {"size": 500, "recovery_rate": 0.01, "feed_probability": 0.8, "kill_probability": 0.1}
VECTORS = models.Vectors(
    attempt_rate=1, resting_exit_rate=0.4, recruitment=900, death_rate=0.1, incubation_cycles=2
)
PEOPLE = {"all": models.Group(**GROUP, **BITES, exit_rate=1e-4)}
GROUPED = """
importation = { rate = 1e-5 }
[vectors]
attempt_rate = 1
resting_exit_rate = 0.4
recruitment = 900
death_rate = 0.1
incubation_cycles = 2
[groups.all]
size = 500
recovery_rate = 0.01
feed_probability = 0.8
kill_probability = 0.1
host_infection_probability = 0.3
vector_infection_probability = 0.1
"""
IMMUNE = """exit_rate = 1e-4
[ages]
young = { years = 5 }
old = {}
[hosts]
incubation_rate = 0.08
clinical_exit_rate = 0.2
clinical_share = 0.8
treated_share = 0.3
treated_infectivity = 0.4
asymptomatic_infectivity = 0.25
[immunity]
waning_rate = 1e-4
scale = 12
infection_power = 0.6
illness_power = 0.4
undetected_share = 0.1
"""
STAGED = """
hosts = { recruitment = 9, death_rate = 1e-4, incubation_rate = 0.1, host_infection_probability = 1}
vectors = { bite_rate = 0.7, recruitment = 900, death_rate = 0.1, incubation_rate = 0.25 }
[stages]
early = { recovery_rate = 0.02, vector_infection_probability = 0.2, moves_to = { late = 0.1 } }
late = { recovery_rate = 0.03, vector_infection_probability = 0.5 }
"""
THROUGH_TIME = """
[seasonality]
cosine = [0.5]
sine = [-1]
[covariate]
name = "rain"
dry_share = 0.2
dates = ["2021-01-15", "2021-02-15"]
values = [10, 80]
[interventions.irs]
cost = 6
added_death_rate = 0.1
retention = { mean_years = 2 }
fading = { half_life_days = 90, shape = 2 }
rounds = [{ date = 2021-06-01, coverage = 0.8 }, { date = 2022-06-01, coverage = 0.5 }]
"""
IMPORTS = {"importation": models.Importation(1e-5)}
TWINS = {
    "questing-resting": (
        GROUPED + "exit_rate = 1e-4",
        lambda **rest: models.QuestingResting(VECTORS, PEOPLE, **IMPORTS, **rest),
    ),
    "bed-net": (
        GROUPED,
        lambda **rest: models.BedNet(
            VECTORS, {"all": models.NetGroup(**GROUP, **BITES)}, **IMPORTS, **rest
        ),
    ),
    "immune": (
        GROUPED + IMMUNE,
        lambda **rest: models.Immune(
            vectors=VECTORS,
            groups=PEOPLE,
            hosts=models.Infection(0.08, 0.2, 0.8, 0.3, 0.4, 0.25),
            ages={"young": models.AgeBand(years=5), "old": models.AgeBand()},
            immunity=models.Immunity(1e-4, 12, 0.6, 0.4, 0.1),
            **IMPORTS,
            **rest,
        ),
    ),
    "staged-importation": (
        STAGED,
        lambda **rest: models.StagedImportation(
            models.StagedHosts(9, 1e-4, 0.1, 1),
            models.StagedVectors(0.7, 900, 0.1, 0.25),
            {
                "early": models.Stage(0.02, 0.2, moves_to={"late": 0.1}),
                "late": models.Stage(0.03, 0.5),
            },
            **rest,
        ),
    ),
}


@pytest.mark.parametrize("name", TWINS)
def test_a_model_built_in_python_equals_its_toml_twin(name, tmp_path):
    text, build = TWINS[name]
    (tmp_path / "study.toml").write_text(f'model = "{name}"{text}{THROUGH_TIME}')
    spray = Intervention(
        cost=6,
        added_death_rate=0.1,
        retention=Decay(mean_years=2),
        fading=Decay(half_life_days=90, shape=2),
        rounds=[Round("2021-06-01", 0.8), Round(datetime.date(2022, 6, 1), 0.5)],
    )
    dates = [datetime.date(2021, 1, 15), "2021-02-15"]
    built = build(
        interventions={"irs": spray},
        seasonality=models.Seasonality([0.5], (-1,)),
        covariate=models.Covariate("rain", dry_share=0.2, dates=dates, values=np.array([10, 80])),
    )
    assert eqx.tree_equal(built, jaxmal.load(tmp_path / "study.toml").model)


@pytest.mark.parametrize("path", sorted((ROOT / "configs").glob("*.toml")), ids=lambda x: x.stem)
def test_every_config_is_made_of_public_classes(path):
    public = {getattr(each, name) for each in (models, interventions) for name in each.__all__}

    def check(node):
        assert not isinstance(node, eqx.Module) or type(node) in public
        return False

    jax.tree.leaves(jaxmal.load(path).model, is_leaf=check)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Intervention(1, rounds=[{"date": "2021-06-01"}]), r"rounds.1: .* Round\(...\)"),
        (lambda: Intervention(1, rounds=Round("2021-06-01", 1)), "rounds: must be a list"),
        (lambda: Intervention(1, fading=90), r"fading: .* Decay\(...\), but its type is int"),
        (lambda: Intervention(1, coverage=[0.1, 0.2]), "coverage: must be a number"),
        (lambda: Intervention(1, groups="under5"), "groups: must be a list of names"),
        (lambda: models.Seasonality(0.5, 0.1), "cosine: must be a list"),
        (lambda: models.Covariate("rain", dates=[2021]), "not a date"),
        (lambda: models.Covariate("rain", values=["wet"]), "list of numbers"),
        (lambda: models.BedNet(VECTORS, PEOPLE), r"groups.all: .* NetGroup\(...\)"),
        (lambda: models.QuestingResting(VECTORS, [*PEOPLE.values()]), "groups: must be a dict"),
        (lambda: models.QuestingResting({"death_rate": 0.1}, PEOPLE), r"Vectors\(...\)"),
        (lambda: ross_macdonald()().with_interventions({"a": {}}), r"a: .* Intervention\(...\)"),
    ],
)
def test_a_part_of_the_wrong_type_is_named(build, message):
    with pytest.raises(jaxmal.InputError, match=message):
        build()


def test_a_built_in_models_name_cannot_be_taken():
    with pytest.raises(jaxmal.InputError, match="belongs to a built-in model"):

        class Immune(models.Immune):
            name = "immune"

    assert model_class("immune") is models.Immune


def test_a_name_is_not_inherited_and_only_another_class_taking_it_warns():
    def define(module):
        space = {"__name__": module, "Base": ross_macdonald()}
        exec(compile("class Mine(Base): name = 'taken'", f"{module}.py", "exec"), space)
        return space["Mine"]

    with warnings.catch_warnings(action="error"):
        define("notebook")
        again = define("notebook")

        class Child(again):
            pass

    assert (Child.name, model_class("taken")) == ("", again)
    with pytest.warns(UserWarning, match=r"other\.Mine, in place of notebook\.Mine") as caught:
        other = define("other")
    assert (caught[0].filename, model_class("taken")) == ("other.py", other)
