import bz2
import csv
import gzip
import io
import lzma

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tmaflow.errors import InputError
from tmaflow.table import read_table
from tmaflow.text import read_text


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "table.csv"

    def saved(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return saved


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.text('ab\u00e9,;\t" 1', min_size=1).map(str.strip).filter(bool), max_size=4),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]),
    st.sampled_from(",;\t"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([bytes, gzip.compress, bz2.compress, lzma.compress]),
)
def test_a_table_reads_the_same_however_it_is_saved(saved, names, encoding, delimiter, newline, pack):
    text = io.StringIO()
    rows = [["A title"], [], ["Flight Name", "TIME"], *([name, "1,5"] for name in names), ["", ""]]
    csv.writer(text, delimiter=delimiter, lineterminator=newline).writerows(rows)
    table = read_table(saved(pack(text.getvalue().encode(encoding))), ["flight_name", "time"])
    found = [(row.line, row["flight_name"], table.number(row, "time")) for row in table.rows]
    assert found == [(line, name, 1.5) for line, name in enumerate(names, 4)]


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("a;b\n1,234;x", 1.234),
        ("a;b\n1.234,5;x", 1234.5),
        ('a,b\n"1,234",0.5', 1234),
        ("a,b\n\u22121 200,x", -1200),
    ],
)
def test_numbers(saved, text, number):
    table = read_table(saved(text), ["a"])
    assert table.number(table.rows[0], "a") == number


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("a,c\n1,2", "line 1: no column b"),
        ("a,b,A\n", "appears twice"),
        ("a,b\n\n1,2,3", "line 3: 3 cells under 2 columns"),
        ("a,b\nnan,2", "line 2: a 'nan' is not a number"),
        ('a,b\n"1,234",2', "line 2: .* decimal or thousands"),
        (gzip.compress(b"a,b\n1,2", mtime=0)[:-6], "cut short"),
        (b"\xd0\xcf\x11\xe0", "Save it as CSV"),
    ],
)
def test_what_cannot_be_read_is_named(saved, text, message):
    def numbers():
        table = read_table(saved(text), ["a", "b"])
        return [table.number(row, "a") for row in table.rows]

    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        numbers()


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_size_limit_is_on_the_unpacked_text(saved, pack):
    assert len(read_text(saved(pack(b"a" * 2**20)), limit=2**20)) == 2**20
    with pytest.raises(InputError, match="over the limit of 1 MiB"):
        read_text(saved(pack(b"a" * (2**20 + 1))), limit=2**20)
