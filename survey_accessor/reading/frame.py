"""Cells of text as a DataFrame."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from survey_accessor.errors import warn
from survey_accessor.reading import numbers
from survey_accessor.reading.columns import Column, names_units
from survey_accessor.reading.layout import Cells
from survey_accessor.reading.options import Options
from survey_accessor.reading.plain import Plain, computed_numbers, plain_numbers

# The number of rows from which the short cut for plain numbers pays.
_LONG = 2000


def as_frame(cells: Cells, options: Options, sep: str | None) -> pd.DataFrame:
    """Give each column its name and its type."""
    names = _names(cells)
    options.check_columns(names.values())

    def prepare(place: int) -> Plain | Column:
        name = names[place]
        return _short_cut(name, cells, place, options, sep) or Column(name, cells, place, options)

    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        # The longest first, so that the threads finish together.
        order = sorted(names, key=lambda place: -cells.table[place].nbytes)
        prepared = dict(zip(order, pool.map(prepare, order), strict=True))
    marks = _marks({name: prepared[place] for place, name in names.items()}, options, sep)

    def typed(place: int) -> pd.Series | NDArray[Any]:
        name, column = names[place], prepared[place]
        if isinstance(column, Plain):
            if marks.get(name, column.decimal) == column.decimal:
                return column.values
            # Its mark separates thousands after all.
            column = Column(name, cells, place, options)
        return column.typed(marks.get(name))

    return pd.DataFrame({name: typed(place) for place, name in names.items()}, copy=False)


def _short_cut(
    name: str, cells: Cells, place: int, options: Options, sep: str | None
) -> Plain | None:
    if len(cells.lines) < _LONG or cells.numbers is not None or options.dtype_of(name) is not None:
        return None
    texts, codes, labels = cells.table[place], options.missing_codes(name), names_units(name)
    if not (labels or codes or cells.declaration) and (plain := computed_numbers(texts)):
        return plain
    plain = plain_numbers(texts, sep != "," and options.decimal_mark != ".", labels, codes)
    return None if plain and cells.declares(name) and np.isnan(plain.values).any() else plain


def _marks(columns: dict[str, Plain | Column], options: Options, sep: str | None) -> dict[str, str]:
    """Settle the decimal marks, with what the columns that are already parsed show."""
    shown, written = set(), {}
    for name, column in columns.items():
        if isinstance(column, Column):
            if column.is_measurement:
                written[name] = column.written()
        elif column.doubtful:
            written[name] = pa.array([column.doubtful], pa.large_string())
        elif column.decimal:
            shown.add(column.decimal)
    return numbers.decimal_marks(written, shown, options.decimal_mark, sep)


def _names(cells: Cells) -> dict[int, str]:
    """Distinct names by position, made up as pandas does. Empty unnamed columns get none."""
    # A declaration refers to names exactly as they were, outer spaces included.
    given = [name if cells.declaration else name.strip() for name in cells.header]
    names, taken, seen = {}, set(given), set()
    for place, name in enumerate(given):
        if not name and numbers.all_match(cells.table[place], r"^\s*$"):
            continue
        if not name or name in seen:
            stem = new = name or f"Unnamed: {place}"
            copies = 0
            while new in taken:
                copies += 1
                new = f"{stem}.{copies}"
            if name:
                warn(f"Two columns are called {name!r}. The later one is now {new!r}.")
            name = new
        names[place] = name
        taken.add(name)
        seen.add(name)
    return names
