"""Numbers as people write them: decimal commas, thousands separators, marks for no value."""

import re
from collections.abc import Mapping

import pyarrow as pa
import pyarrow.compute as pc

from survey_accessor.errors import SurveyError, warn
from survey_accessor.reading.options import GROUPING

# Only programs write these, so they are missing values in any column.
EMPTY = frozenset({"", "#N/A", "<NA>", "NaN", "nan"})
# The others may be labels, and are missing values only among numbers. "None" may mean zero.
MISSING = EMPTY | {"NA", "N/A", "n/a", "na", "NULL", "null", "."}

_FLOAT = pa.float64()
_OTHER = {".": ",", ",": "."}
# Full-width digits and signs, and the typographic minus.
_LOOKALIKES = {chr(ord(plain) + 0xFEE0): plain for plain in "0123456789.,+-"} | {"\u2212": "-"}


def _pattern(decimal: str) -> str:
    group = f"[{_OTHER[decimal]}{GROUPING}]"
    western = f"[1-9][0-9]{{0,2}}({group}[0-9]{{3}})+"
    indian = "[1-9][0-9]?(,[0-9]{2})+,[0-9]{3}|" if decimal == "." else ""
    digits = f"({indian}{western}|[0-9]+)([{decimal}][0-9]*)?|[{decimal}][0-9]+"
    return f"^[+-]?(({digits})([eE][+-]?[0-9]+)?|[iI]nf(inity)?)$"


_PATTERNS = {decimal: _pattern(decimal) for decimal in _OTHER}
_ANY_NUMBER = re.compile("|".join(_PATTERNS.values()))


def looks_numeric(text: str) -> bool:
    """Whether one cell is a number under either decimal mark."""
    return _ANY_NUMBER.match(text) is not None


def all_match(texts: pa.Array, pattern: str) -> bool:
    """Whether every value that is not missing matches. The first few usually tell."""
    return all(
        pc.all(pc.match_substring_regex(part, pattern)).as_py() is not False
        for part in (texts[:100], texts[100:])
    )


def may_be_numbers(texts: pa.Array) -> bool:
    """Whether some way of writing numbers fits every value."""
    return as_numbers(texts) is not None or any(
        all_match(texts, pattern) for pattern in _PATTERNS.values()
    )


def any_computed(texts: pa.Array) -> bool:
    """Whether some value has more decimals than anyone gives a label."""
    return bool(pc.any(pc.match_substring_regex(texts, r"\.[0-9]{12}")).as_py())


def shows_decimal(texts: pa.Array, decimal: str) -> bool:
    """Whether some value would be no number under the other decimal mark."""
    return not all_match(texts, _PATTERNS[_OTHER[decimal]])


def as_numbers(texts: pa.Array, kind: pa.DataType = _FLOAT) -> pa.Array | None:
    """The nearest numbers of a type, if every value is plainly one."""
    try:
        # Arrow goes on to the end after a failure, so text is caught on a few values first.
        texts[:100].cast(kind)
        return texts.cast(kind)
    except pa.ArrowInvalid:
        return None


def with_ascii_digits(texts: pa.Array) -> pa.Array:
    """Digits and signs typed on other keyboards, as those that parsers know."""
    if pc.all(pc.string_is_ascii(texts)).as_py() is False:
        for typed, plain in _LOOKALIKES.items():
            texts = pc.replace_substring(texts, typed, plain)
    return texts


def without_marks(texts: pa.Array, decimal: str) -> pa.Array:
    """Numbers with a decimal point and no thousands separators."""
    texts = pc.replace_substring_regex(texts, f"[{_OTHER[decimal]}{GROUPING}]", "")
    return pc.replace_substring(texts, ",", ".")


def decimal_marks(
    columns: Mapping[str, pa.Array], shown: set[str], given: str | None, sep: str | None
) -> dict[str, str]:
    """The decimal mark of each column of numbers that must be rewritten before it is parsed.

    A column such as 1,234 or 1.234 can be read both ways. It follows the caller, or else the
    columns that can be read only one way; `shown` has the marks of any already parsed.
    """
    marks: dict[str, str] = {}
    doubtful: dict[str, str] = {}
    shown = set(shown)
    for name, texts in columns.items():
        if not _has_mark(texts):
            continue
        # One value that is no grouped integer spares a long column of plain numbers the patterns.
        if shows_decimal(texts[:100], ".") and as_numbers(texts) is not None:
            shown.add(".")
            continue
        fitting = [mark for mark, pattern in _PATTERNS.items() if all_match(texts, pattern)]
        if len(fitting) == 1:
            marks[name] = fitting[0]
            shown.add(fitting[0])
        elif fitting and (example := _first_match(texts, "[.,]")):
            doubtful[name] = example
        elif fitting:
            marks[name] = "."
    if given == "." or (given is None and sep == "," and "." in shown):
        # Beside decimal points, "1,2" is more likely a list of answers than a number.
        marks = {name: mark for name, mark in marks.items() if mark == "."}
    for name, example in doubtful.items():
        marks[name] = given or _settle(name, example, shown, sep)
    return marks


def _has_mark(texts: pa.Array) -> bool:
    pattern = f"[.,{GROUPING}]"
    return bool(_first_match(texts[:100], pattern) or _first_match(texts, pattern))


def _first_match(texts: pa.Array, pattern: str) -> str | None:
    found = texts.filter(pc.match_substring_regex(texts, pattern))
    return str(found[0].as_py()) if len(found) else None


def _settle(name: str, example: str, shown: set[str], sep: str | None) -> str:
    """The decimal mark of a column that can be read both ways."""
    mark = "," if "," in example else "."
    # The separator hints at a locale. Other columns, which may be labels such as 1.1, can
    # confirm that hint but cannot turn a decimal mark into a thousands separator against it.
    hint = {",": ".", ";": ","}.get(sep or "")
    if len(shown) == 1 and (mark in shown or hint is None or hint in shown):
        return next(iter(shown))
    if mark == hint == "." and shown != {","}:
        return mark
    doubt = (
        f"Column {name!r} has values such as {example!r}, which is ambiguous: it may be "
        f"{example.replace(mark, '.')} or {example.replace(mark, '')}."
    )
    advice = f"Pass decimal={mark!r} for the first, or thousands={mark!r} for the second."
    if mark == "." and hint is None and not shown:
        warn(f"{doubt} It was read as the first. {advice}")
        return mark
    raise SurveyError(f"{doubt} {advice}")
