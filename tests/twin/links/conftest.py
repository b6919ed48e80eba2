import pytest

from tests.harness import Twin


@pytest.fixture(scope="module")
def twin():
    with Twin("serve", "--paused") as process:
        yield process
    assert "Traceback" not in process.output
