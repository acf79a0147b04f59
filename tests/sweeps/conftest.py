import pytest

from cachesweep.sweeps.library.read import read_library


@pytest.fixture
def save(tmp_path):
    def save(content, name="views.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def counts(save):
    """Read a file's text, its bytes or any other source, as {id: requests}."""

    def counts(source, **options):
        library = read_library(
            save(source) if isinstance(source, str | bytes) else source, **options
        )
        return dict(zip(library.ids, library.requests.tolist(), strict=True))

    return counts
