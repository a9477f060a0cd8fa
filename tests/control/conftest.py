import pytest

import jaxmal
from tests import small
from tests.control.fitted_problems import INTERVENTIONS


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "study.toml"
    path.write_text(small.STUDY.read_text() + INTERVENTIONS)
    return path


@pytest.fixture(scope="module")
def study(path):
    return jaxmal.load(path)
