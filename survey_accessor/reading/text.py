"""A file's text, and what one pass over its bytes shows."""

import re
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from enum import Flag, auto
from functools import reduce
from itertools import islice, pairwise
from operator import or_
from typing import TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from survey_accessor.reading.source import Data

_T = TypeVar("_T")
_Codes = NDArray[np.uint8]

# A block stays in the processor's cache from the first test to the last.
_BLOCK = 1 << 20
_FEED, _RETURN, _SPACE, _QUOTE = b'\n\r "'
_LINE_END = re.compile(rb"\n|\Z")


class Holds(Flag):
    """The things in a text that call for more work."""

    NOTHING = 0
    ZERO_BYTE = auto()
    INVALID_UTF8 = auto()
    # A carriage return that ends a line by itself, as on old Macs.
    BARE_RETURN = auto()
    QUOTE = auto()
    SPACE_BEFORE_QUOTE = auto()


class Text:
    """Bytes that are read as lines of UTF-8. Slices of `data` are not copies."""

    def __init__(self, data: Data | memoryview) -> None:
        self.data = memoryview(data)
        self.holds = reduce(or_, self._by_block(_holds), Holds.NOTHING)

    def lines(self) -> Iterator[bytes]:
        """Each line, with its end."""
        return (line[0] for line in re.finditer(rb"[^\n]*\n|[^\n]+", self.data))

    def pick(self, numbers: list[int]) -> Iterator[tuple[int, bytes]]:
        """Some of the lines, with their numbers."""
        feeds = np.flatnonzero(np.frombuffer(self.data, np.uint8) == _FEED)
        edges = np.concatenate([[0], feeds + 1, [len(self.data)]])
        return ((line, bytes(self.data[edges[line] : edges[line + 1]])) for line in numbers)

    def offset(self, line: int) -> int:
        """Where a line begins."""
        return sum(map(len, islice(self.lines(), line)))

    def count_lines(self) -> int:
        """How many lines there are. The last needs no line end."""
        ended = sum(self._by_block(lambda codes: int(np.count_nonzero(codes == _FEED))))
        return ended + (bytes(self.data[-1:]) not in (b"", b"\n"))

    def _by_block(self, look: Callable[[_Codes], _T]) -> list[_T]:
        """Look at blocks of whole lines, so that no character or line end is cut in two."""
        cuts = [0]
        while cuts[-1] < len(self.data) and (end := _LINE_END.search(self.data, cuts[-1] + _BLOCK)):
            cuts.append(end.end())
        blocks = [np.frombuffer(self.data[start:stop], np.uint8) for start, stop in pairwise(cuts)]
        if len(blocks) < 2:
            return list(map(look, blocks))
        with ThreadPoolExecutor(pa.cpu_count()) as pool:
            return list(pool.map(look, blocks))


def _holds(codes: _Codes) -> Holds:
    found = Holds.NOTHING
    if codes.max() > 127 and not _is_utf8(codes):
        found |= Holds.INVALID_UTF8
    # Bytes find one character several times faster than arrays do.
    block = codes.tobytes()
    if 0 in block:
        found |= Holds.ZERO_BYTE
    if _RETURN in block and (
        block[-1] == _RETURN or ((codes[:-1] == _RETURN) & (codes[1:] != _FEED)).any()
    ):
        found |= Holds.BARE_RETURN
    if _QUOTE in block:
        found |= Holds.QUOTE
        if _SPACE in block and ((codes[:-1] == _SPACE) & (codes[1:] == _QUOTE)).any():
            found |= Holds.SPACE_BEFORE_QUOTE
    return found


def _is_utf8(codes: _Codes) -> bool:
    edges = np.array([0, len(codes)], dtype=np.int64)
    try:
        pa.LargeStringArray.from_buffers(1, *map(pa.py_buffer, (edges, codes))).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True
