import warnings

import pytest

from logratio_cvx import ReadingWarning, read_table


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file whose name says nothing about its kind."""

    def write(content, name="table"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def read(save):
    """Read content. Its doubts are in the table, and raise no warning."""

    def quietly(content, **options):
        with warnings.catch_warnings(action="ignore", category=ReadingWarning):
            return read_table(save(content), **options)

    return quietly
