import pyarrow as pa
from hypothesis import given, settings
from hypothesis import strategies as st

from survey_accessor.reading.spellings import Spellings, may_be_blank

WORDS = st.text("NAa1. \té\u3000", max_size=3)


@settings(max_examples=300)
@given(st.lists(st.none() | WORDS, max_size=6), st.integers(0, 2), st.sets(WORDS, max_size=4))
def test_bytes_give_the_answers_that_strings_do(values, start, words):
    texts, values = pa.array(values, pa.large_string())[start:], values[start:]
    spellings = Spellings(texts)
    assert spellings.among(words).tolist() == [not value or value in words for value in values]
    assert spellings.trimmed().texts.to_pylist() == [value and value.strip() for value in values]
    assert may_be_blank(texts).tolist() == [not value or value[0] in " \t" for value in values]
