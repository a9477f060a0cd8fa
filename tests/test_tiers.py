"""The guard that keeps fits out of the quick tier."""

import pytest

import jaxmal
from tests import small
from tests.support import monthly_table


def test_a_test_that_is_not_marked_slow_cannot_fit():
    with pytest.raises(pytest.fail.Exception, match="quick tier"):
        jaxmal.fit(jaxmal.load(small.STUDY), monthly_table([50, 80, 60] * 12), progress=False)
