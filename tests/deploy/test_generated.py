import pytest

from deploy.generate.__main__ import files

FILES = files()


@pytest.mark.parametrize("path", FILES, ids=lambda path: "/".join(path.parts[-2:]))
def test_file_matches_its_generator(path):
    assert path.read_text(encoding="utf-8") == FILES[path], "run `make generate`"
