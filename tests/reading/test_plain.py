import io
import warnings

import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from survey_accessor import SurveyError, SurveyWarning, read_sample
from survey_accessor.reading.plain import computed_numbers, plain_numbers

SPELLINGS = [
    *("", "NA", "n/a", "0", "-0", "1", "01", "-1", "-01", "+1", "10", "1E1", "1e+01", "0x1", "-"),
    *("1.0", "1.00", "1.1", "1.10", "-1.10", "2.25", "0.5", ".5", "1.", "1.234", "1e-10", "inf"),
    *("1,1", "1,10", "2,25", "1,234", "1 234", " 1", "9007199254740993", "9007199254740992"),
    *("0.1234567890123", "12.340", "0.123", "1234.567", "-9", "-9.0", ".", "NULL", "1 ", "word"),
]


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["0", "-12", "300"], [0, -12, 300]),
        (["1.5", "10", "2.0", "1e-10", "0.25"], [1.5, 10, 2, 1e-10, 0.25]),
        (["1.50", "2.25"], [1.5, 2.25]),
        (["1,5", "", "NA", None, "2"], [1.5, None, None, None, 2]),
        ([" 1", ".", "NULL", " ", "#N/A", "-2 "], [1, None, None, None, None, -2]),
        (["1.234", "56.780"], [1.234, 56.78]),
    ],
)
def test_what_programs_write_takes_the_short_cut(texts, expected):
    found = plain_numbers(pa.chunked_array([texts], pa.large_string()), commas=True, labels=False)
    assert pa.array(found.values, from_pandas=True).to_pylist() == expected


@pytest.mark.parametrize(
    ("last", "doubtful"),
    [("-999.999", "1.234"), ("12", "1.234"), ("0.123", None), ("1234.567", None), ("1.5", None)],
)
def test_one_value_at_the_end_shows_that_a_mark_is_decimal(last, doubtful):
    texts = pa.chunked_array([["7"], ["1.234"] * 1500, [last]], pa.large_string())
    assert plain_numbers(texts, commas=True, labels=False).doubtful == doubtful


def test_computed_numbers_are_read_across_blocks():
    texts = pa.chunked_array([["0.1234567890123", "1.10"], [None, "1.1"]], pa.large_string())
    values = computed_numbers(texts).values
    assert pa.array(values, from_pandas=True).to_pylist() == [0.1234567890123, 1.1, None, 1.1]
    assert computed_numbers(texts[1:]) is None


@pytest.mark.parametrize(
    ("options", "expected"),
    [({"decimal": "."}, [1.234, 56.789]), ({"decimal": ","}, [1234, 56789])],
)
def test_three_decimals_in_a_long_file_follow_the_caller(read, options, expected):
    content = "x;y\n" + "1;1.234\n2;56.789\n" * 1500
    assert read(content, **options)["y"].tolist() == expected * 1500
    with pytest.raises(SurveyError, match="ambiguous"):
        read(content)


def test_a_long_file_can_be_edited_in_place(read):
    frame = read("a,b,c,d,e\n" + "1,1.5,0.1234567890123,word,\n1,1.5,2,word,3\n" * 1500)
    row = [7, 7.5, 8.5, "other", 9.5]
    for place, value in enumerate(row):
        frame.iloc[0, place] = value
    assert frame.iloc[:2].to_numpy().tolist() == [row, [1, 1.5, 2, "word", 3]]


def outcome(text, options):
    with warnings.catch_warnings():
        warnings.simplefilter("error", SurveyWarning)
        try:
            return read_sample(io.StringIO(text), **options)
        except (SurveyError, SurveyWarning) as error:
            return str(error)


@settings(max_examples=200)
@given(
    st.lists(st.sampled_from(SPELLINGS), min_size=1, max_size=3),
    st.sampled_from(["psu", "y"]),
    st.sampled_from(["1", "2.5", "2,5", "1,234"]),
    st.sampled_from(";\t,"),
    st.sampled_from([{}, {}, {"na_values": -9}, {"na_values": ["word", "1"]}, {"decimal": ","}]),
)
def test_a_long_file_reads_as_a_short_one_with_the_same_values(values, name, other, sep, options):
    header, rows = f"x{sep}{name}\n", "".join(f'"{other}"{sep}"{value}"\n' for value in values)
    short, long = outcome(header + rows, options), outcome(header + rows * 2100, options)
    if isinstance(short, str):
        assert long == short
    else:
        pd.testing.assert_frame_equal(long.head(len(short)), short, check_exact=True)
