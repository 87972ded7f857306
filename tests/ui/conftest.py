from contextlib import closing

import pytest
from views import Scene


@pytest.fixture
def scene():
    with closing(Scene()) as scene:
        yield scene
