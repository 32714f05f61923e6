from dataclasses import dataclass

import polars as pl

from tmaflow.display import Tabular


@dataclass(frozen=True)
class Names(Tabular):
    names: list

    def to_frame(self):
        return pl.DataFrame({"<i>flight</i>": self.names}, schema={"<i>flight</i>": pl.String})

    def _headline(self):
        return f"<b>{len(self.names)}</b> flights"


def test_users_text_stays_text():
    page = Names(["<script>alert(1)</script>"])._repr_html_()
    assert "&lt;script&gt;alert(1)" in page
    assert not any(tag in page for tag in ("<script", "<b>", "<i>"))


def test_a_long_table_shows_its_ends_and_an_empty_one_only_the_headline():
    page = Names([f"F{number}" for number in range(5000)])._repr_html_()
    assert "F4999" in page
    assert "F2500" not in page
    assert "<table" not in Names([])._repr_html_()
