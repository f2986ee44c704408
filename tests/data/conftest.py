import pytest

from fifagp_explore.data import load


@pytest.fixture
def read(tmp_path):
    """Save text or bytes under a name, and load the file."""

    def save_and_load(content, name="table.csv", **choices):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load(path, **choices)

    return save_and_load
