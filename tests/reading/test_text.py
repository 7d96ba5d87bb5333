import io
import re
from unittest.mock import patch

from hypothesis import given, settings
from hypothesis import strategies as st

from survey_accessor.reading.text import Holds, Text

PIECES = [b"a", b" ", b'"', b"\n", b"\n", b"\r", b"\r\n", b"\0", b"\xff", b"\xc3", "é€".encode()]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=10).map(b"".join), st.integers(1, 8))
def test_blocks_of_any_size_show_what_the_whole_text_does(data, size):
    expected = {
        Holds.ZERO_BYTE: b"\0" in data,
        Holds.INVALID_UTF8: "\ufffd" in data.decode(errors="replace"),
        Holds.BARE_RETURN: bool(re.search(rb"\r(?!\n)", data)),
        Holds.QUOTE: b'"' in data,
        Holds.SPACE_BEFORE_QUOTE: b' "' in data,
    }
    lines = io.BytesIO(data).readlines()
    with patch("survey_accessor.reading.text._BLOCK", size):
        text = Text(data)
        assert {fact: fact in text.holds for fact in expected} == expected
        assert text.count_lines() == len(lines)
        assert list(text.lines()) == lines
