"""How results become data frames, and show themselves in a notebook."""

from abc import ABC, abstractmethod
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl


class Tabular(ABC):
    """A result with a table. A notebook shows its headline, and the table's first and last rows."""

    __slots__ = ()

    @abstractmethod
    def to_frame(self) -> "pl.DataFrame":
        """The result as a polars frame. Its `to_pandas()` gives a pandas one."""

    @abstractmethod
    def _headline(self) -> str:
        """One line of plain text."""

    def _repr_html_(self) -> str:
        import polars as pl

        frame = self.to_frame()
        with pl.Config(
            tbl_hide_column_data_types=True,
            tbl_hide_dataframe_shape=True,
            float_precision=2,
            fmt_str_lengths=200,
        ):
            table = "" if frame.is_empty() else frame._repr_html_()
        return f"<p><strong>{escape(self._headline())}</strong></p>{table}"
