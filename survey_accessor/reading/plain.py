"""A short cut for long columns of numbers that a program wrote.

Comparing the spellings in a column costs several times more than parsing it. A look at the ends
of each value is enough to show that no number has two spellings; any other column takes the long
way, through `columns`, and gets the same result.
"""

from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from survey_accessor.reading import numbers
from survey_accessor.reading.spellings import Spellings

_ZERO, _NINE, _POINT, _COMMA, _PLUS, _MINUS = b"09.,+-"


class Plain(NamedTuple):
    """A column's numbers, and the mark that was read as the decimal mark, if any."""

    values: NDArray[Any]
    decimal: str | None
    # The first value with the mark, if the mark could separate thousands wherever it stands.
    doubtful: str | None = None


def computed_numbers(column: pa.ChunkedArray) -> Plain | None:
    """The numbers in a column whose first rows show, by their decimals, that it holds no labels."""
    if not numbers.any_computed(column[:20]) or (parsed := numbers.as_numbers(column)) is None:
        return None
    return Plain(np.concatenate([np.asarray(chunk) for chunk in parsed.chunks]), ".")


def plain_numbers(
    column: pa.ChunkedArray, commas: bool, labels: bool, codes: Sequence[Any] = ()
) -> Plain | None:
    """The numbers in a column, unless it needs a closer look.

    `commas` allows decimal commas. `labels` allows nothing but integers in every row. `codes` are
    the caller's codes for a missing value.
    """
    missing = {*numbers.MISSING, *map(str, codes)}
    start = {text.strip() for text in column[:20].drop_null().to_pylist()} - missing
    if not all(map(numbers.looks_numeric, start)):
        return None
    texts = Spellings(column.combine_chunks()).trimmed()
    present = ~texts.among(missing)
    complete = present.all()
    if not present.any() or (labels and not complete):
        return None
    found = _parse(texts if complete else Spellings(pc.filter(texts.texts, present)), commas)
    if found is None or (labels and found.values.dtype.kind == "f"):
        return None
    # A code in another spelling, as -9.0 is of -9, is rare.
    if any((found.values == float(code)).any() for code in codes if isinstance(code, Real)):
        return None
    if complete:
        return found
    values = np.full(len(present), np.nan)
    values[np.flatnonzero(present)] = found.values
    return found._replace(values=values)


def _parse(texts: Spellings, commas: bool) -> Plain | None:
    has_exponents = texts.highest > _NINE
    if (has_exponents and not _signed_exponents(texts)) or _leading_zeros(texts):
        return None
    decimal = _mark(texts, ".," if commas else ".")
    values = _cast(texts, decimal, np.float64 if decimal or has_exponents else np.int64)
    # Beyond this, floats merge neighbouring integers.
    if values is None or values.max() >= 2**53 or values.min() <= -(2**53):
        return None
    if decimal is None:
        return Plain(values, None)
    if _uneven_zeros(texts, values, decimal):
        return None
    if numbers.shows_decimal(texts.texts[:1000], decimal):
        return Plain(values, decimal)
    return None if has_exponents else Plain(values, decimal, _doubtful(texts, values, decimal))


def _mark(texts: Spellings, marks: str) -> str | None:
    """The first of the marks that occurs. A column that has two cannot be cast."""
    for mark in marks:
        code = ord(mark)
        if texts.lowest <= code and (code in texts.data[:1000] or code in texts.data):
            return mark
    return None


def _cast(texts: Spellings, decimal: str | None, dtype: type) -> NDArray[Any] | None:
    array, kind = texts.texts, pa.from_numpy_dtype(dtype)
    if decimal == ",":
        data = texts.data + (texts.data == _COMMA).view(np.uint8) * np.uint8(_POINT - _COMMA)
        array = pa.LargeStringArray.from_buffers(
            len(array), *map(pa.py_buffer, (texts.edges, data))
        )
    if (parsed := numbers.as_numbers(array, kind)) is None:
        return None
    # Nothing else holds this memory, which to_numpy would lend read-only.
    values: NDArray[Any] = np.frombuffer(parsed.buffers()[1], dtype, len(parsed))
    return values if values.flags.writeable else values.copy()


def _signed_exponents(texts: Spellings) -> bool:
    """Whether every letter is the e of 1e-05, and none that of a label such as 1E5."""
    letters = np.flatnonzero(texts.data > _NINE)
    signed = np.isin(texts.at(letters + 1), list(b"+-"))
    return bool(np.isin(texts.at(letters), list(b"eE")).all() & signed.all())


def _leading_zeros(texts: Spellings) -> bool:
    """Whether a value begins as 01 or -01 does."""
    suspect = texts.first <= _ZERO
    # Picking rows out pays only where they are few.
    rows = np.flatnonzero(suspect) if 4 * np.count_nonzero(suspect) < len(suspect) else slice(None)
    first = texts.first[rows]
    second = texts.starts[rows] + 1
    if (signed := (first == _MINUS) | (first == _PLUS)).any():
        first = np.where(signed, texts.at(second), first)
        second += signed
    return bool(
        ((first == _ZERO) & (texts.at(second) >= _ZERO) & (second < texts.ends[rows])).any()
    )


def _uneven_zeros(texts: Spellings, values: NDArray[Any], decimal: str) -> bool:
    """Whether a fraction ends in a zero, as 1.10 does, and another value has other decimals."""
    ends = texts.ends
    rows = np.flatnonzero(texts.at(ends - 1) == _ZERO)
    rows = rows[values[rows] != np.floor(values[rows])]
    # The zero of 1e-10 is no decimal.
    rows = rows[texts.at(ends[rows] - 3) != _MINUS]
    if not len(rows):
        return False
    example = texts.texts[rows[0]].as_py()
    return not _marked_at(texts, decimal, len(example) - example.find(decimal)).all()


def _doubtful(texts: Spellings, values: NDArray[Any], decimal: str) -> str | None:
    """The first value with the mark, if all such values have the form of 1,234 to 999,999."""
    sizes = np.abs(values)
    grouped = _marked_at(texts, decimal, 4) & (sizes >= 1) & (sizes < 1000)
    if np.count_nonzero(grouped) < np.count_nonzero(texts.data == ord(decimal)):
        return None
    return str(texts.texts[grouped.argmax()].as_py())


def _marked_at(texts: Spellings, decimal: str, back: int) -> NDArray[np.bool_]:
    """Whether each value has the mark so many places from its end."""
    places = texts.ends - back
    marked: NDArray[np.bool_] = (places >= texts.starts) & (texts.at(places) == ord(decimal))
    return marked
