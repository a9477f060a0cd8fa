"""The released study keys and names. Between them, the files in studies/ use every key."""

import pytest

import jaxmal
from tests.released.record import RECORD, STUDIES, check_keys


def loaded(folder, text):
    (folder / "study.toml").write_text(text)
    return jaxmal.load(folder / "study.toml")


@pytest.mark.parametrize("name", RECORD["parameters"])
def test_each_study_loads_and_its_parameters_keep_their_paths(name):
    model = jaxmal.load(STUDIES / f"{name}.toml").model
    tree = {}
    for path in model.parameters():
        branch = tree
        for key in path.split("."):
            branch = branch.setdefault(key, {})
    check_keys("parameters", name, tree)


@pytest.mark.parametrize("preset", RECORD["presets"].split())
def test_each_preset_loads(tmp_path, preset):
    treated = preset.endswith("_net") and preset != "untreated_net"
    text = f'[interventions.a]\npreset = "{preset}"\n' + "resistance = 0.5" * treated
    assert "a" in loaded(tmp_path, text).model.interventions


@pytest.mark.parametrize("species", RECORD["species"].split())
def test_each_species_loads(tmp_path, species):
    loaded(tmp_path, f'vectors.preset = "{species}"')


@pytest.mark.parametrize(
    "line",
    [
        *(f'optimize.objective = "{x}"' for x in ("r0", "prevalence", "cases")),
        *(f"optimize.target.{x} = 0.5" for x in ("r0", "prevalence", "cut")),
        "optimize.dalys_per_case = 0.05",
        "optimize.budgets = [1, 2, 3]",
        "data.population = 1000",
        *(f'data.date_order = "{x}-first"' for x in ("day", "month", "year")),
        *(f'data.week_start = "{x}"' for x in ("monday", "sunday")),
        *(f'data.decimal = "{x}"' for x in ("point", "comma")),
        *(f'data.dash = "{x}"' for x in ("zero", "missing")),
        'covariate = { name = "heat", effect = 0.3 }',
    ],
)
def test_each_alternative_loads(tmp_path, line):
    loaded(tmp_path, line)
