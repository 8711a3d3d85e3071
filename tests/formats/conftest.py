import pytest

import jumpchain as jc


@pytest.fixture
def load(tmp_path):
    """Save text or bytes as a file, and load it."""

    def load_content(content, name=None, **options):
        if name is None:
            name = "model.xml" if content.startswith("<") else "model.net" if "begin " in content else "model.ant"
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return jc.load(path, **options)

    return load_content
