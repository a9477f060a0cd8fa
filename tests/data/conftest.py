import pytest

from tests.data.helpers import Files


@pytest.fixture
def files(tmp_path):
    return Files(tmp_path)
