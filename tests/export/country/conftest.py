import dataclasses

import pytest

from jaxmal.export.country.files import country_files
from tests.export.country.invented import HOSTILE, LABELS, invented_plan


@pytest.fixture(scope="package")
def plan():
    return invented_plan()


@pytest.fixture(scope="package")
def files(plan):
    return country_files(plan)


@pytest.fixture(scope="package")
def hostile_plan():
    """Its districts and its measures have names that are formulas or markup."""
    plan = invented_plan(HOSTILE)
    terms = plan.terms._replace(labels=dict(zip(LABELS, HOSTILE, strict=False)))
    return dataclasses.replace(plan, terms=terms, warnings=HOSTILE, notes=HOSTILE)


@pytest.fixture(scope="package")
def hostile_files(hostile_plan):
    return country_files(hostile_plan)
