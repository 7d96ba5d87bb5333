"""Delimited text whose rows are all as wide as the header, split by Arrow, which is fast."""

from collections.abc import Collection

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from survey_accessor.reading.layout import Cells, Row
from survey_accessor.reading.options import WHITESPACE
from survey_accessor.reading.records import NO_SEPARATOR, pads_quotes, records
from survey_accessor.reading.spellings import line_breaks
from survey_accessor.reading.text import Holds, Text


def split_regular(
    text: Text, sep: str, header_row: Row, skipped: Collection[int], bare_na: bool
) -> Cells | None:
    """The cells below the header, if Arrow finds the rows that `records` would."""
    if sep in (WHITESPACE, " ", NO_SEPARATOR) or not sep.isascii():
        return None
    line, header = header_row
    if pads_quotes(text, sep) or any("\n" in name for name in header):
        return None
    first, quoted = line + 1, Holds.QUOTE in text.holds
    body = text.data[text.offset(first) :]
    table = _table(body, sep, len(header), bare_na, joined=False)
    if table is not None and (not quoted or first + table.num_rows == text.count_lines()):
        cells = Cells(header, table, np.arange(first, first + table.num_rows, dtype=np.int64))
        return cells.keep(~np.isin(cells.lines, list(skipped))) if skipped else cells
    # Quotes may have joined lines, and then a skipped line may be part of a row.
    if not quoted or max(skipped, default=0) > line:
        return None
    if (table := _table(body, sep, len(header), bare_na, joined=True)) is None:
        return None
    lines = _first_lines(text, sep, table, first)
    return None if lines is None else Cells(header, table, lines)


def _table(body: memoryview, sep: str, width: int, bare_na: bool, joined: bool) -> pa.Table | None:
    """Columns of text. Allowing for lines that quotes have `joined` takes half as long again."""
    from pyarrow import csv

    names = [str(place) for place in range(width)]
    try:
        return csv.read_csv(
            pa.BufferReader(pa.py_buffer(body)),
            csv.ReadOptions(column_names=names, block_size=1 << 22),
            csv.ParseOptions(delimiter=sep, ignore_empty_lines=False, newlines_in_values=joined),
            csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.large_string()),
                check_utf8=False,
                null_values=["NA"],
                strings_can_be_null=bare_na,
                quoted_strings_can_be_null=False,
            ),
        )
    except pa.ArrowInvalid:
        return None


def _first_lines(text: Text, sep: str, table: pa.Table, first: int) -> NDArray[np.int64] | None:
    """The line on which each row begins, if the rows account for all lines."""
    broken = np.concatenate([line_breaks(column) for column in table.columns])
    spans = 1 + np.bincount(broken, minlength=table.num_rows)
    if first + spans.sum() != text.count_lines():
        return None
    # Arrow is lenient with stray quotes; `records` refuses them, or warns.
    joined = first + np.flatnonzero(np.repeat(spans > 1, spans))
    for _ in records(text, sep, (), careful=True, only=joined.tolist()):
        pass
    return np.asarray(first + np.cumsum(spans) - spans, dtype=np.int64)
