import pytest


@pytest.fixture
def farm(serve):
    """In memory, where a command ends before the next PDU is read: a ping is then a barrier."""
    return serve().farm
