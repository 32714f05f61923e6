import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tmaflow.errors import InputError
from tmaflow.files import as_text_cell, from_text_cell, replacing

needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs links and named pipes")


def write(path, text):
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="ascii")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    write(tmp_path / "plan.csv", "old")
    with pytest.raises(UnicodeEncodeError):
        write(tmp_path / "plan.csv", "n\u00e9w")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@needs_posix
def test_a_link_is_written_through(tmp_path):
    (tmp_path / "link").symlink_to("plan.csv")
    write(tmp_path / "link", "new")
    assert ((tmp_path / "link").is_symlink(), (tmp_path / "plan.csv").read_text()) == (True, "new")


@needs_posix
@pytest.mark.parametrize("name", ["pipe", ".", "x" * 300], ids=["pipe", "folder", "too long"])
def test_what_cannot_be_a_file_is_refused(tmp_path, name):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match=r"Name a file|another place"):
        write(tmp_path / name, "new")
    assert [path.is_fifo() for path in tmp_path.iterdir()] == [True]


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.text("'=+-@\t\ra", max_size=4))
def test_no_cell_starts_a_formula_and_each_reads_back(text):
    cell = as_text_cell(text)
    assert not cell.startswith(tuple("=+-@\t\r"))
    assert from_text_cell(cell) == text
