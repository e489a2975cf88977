import pytest

from xapp.ric.embedded import EmbeddedStore


@pytest.fixture
def store():
    with EmbeddedStore() as started:
        yield started
