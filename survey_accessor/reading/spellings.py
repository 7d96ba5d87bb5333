"""Questions about a column of text that a look at its bytes can settle."""

from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

_FEED, _SPACE, _LAST_ASCII = 10, 32, 127


class Spellings:
    """The values in an array of large strings, as bytes. A null must take no bytes."""

    def __init__(self, texts: pa.Array) -> None:
        self.texts = texts
        self.edges, self.data = _bytes(texts)
        self.starts, self.ends = self.edges[:-1], self.edges[1:]
        self.first = self.at(self.starts)
        self.lowest, self.highest = int(self.data.min()), int(self.data.max())

    def at(self, places: NDArray[np.int64]) -> NDArray[np.uint8]:
        """The bytes at some places. What lies outside a value is arbitrary."""
        return self.data.take(places, mode="clip")

    def among(self, values: Collection[str]) -> NDArray[np.bool_]:
        """Whether each value is empty, null or one of these."""
        found: NDArray[np.bool_] = self.starts == self.ends
        words = [value.encode() for value in values if value]
        words = [word for word in words if self.lowest <= min(word) <= max(word) <= self.highest]
        for initial in {word[0] for word in words}:
            rows = np.flatnonzero(self.first == initial)
            lengths = [len(word) for word in words if word[0] == initial]
            rows = rows[np.isin(self.ends[rows] - self.starts[rows], lengths)]
            if len(rows):
                found[rows] = pc.is_in(self.texts.take(rows), pa.array(words, pa.large_string()))
        return found

    def trimmed(self) -> "Spellings":
        """The values without outer spaces, of any script."""
        if len(self.texts) and (self.lowest <= _SPACE or self.highest > _LAST_ASCII):
            for outer in (self.first, self.at(self.ends - 1)):
                if outer.min() <= _SPACE or outer.max() > _LAST_ASCII:
                    return Spellings(pc.utf8_trim_whitespace(self.texts))
        return self


def may_be_blank(texts: pa.Array) -> NDArray[np.bool_]:
    """Whether each value is empty or begins with an ASCII space or control character."""
    edges, data = _bytes(texts)
    blank: NDArray[np.bool_] = edges[:-1] == edges[1:]
    return blank | (data.take(edges[:-1], mode="clip") <= _SPACE)


def line_breaks(column: pa.ChunkedArray) -> NDArray[np.int64]:
    """The row of each line feed in a column."""
    rows, start = [], 0
    for chunk in column.chunks:
        edges, data = _bytes(chunk)
        rows.append(start + edges[1:].searchsorted(np.flatnonzero(data == _FEED), side="right"))
        start += len(chunk)
    return np.concatenate(rows)


def _bytes(texts: pa.Array) -> tuple[NDArray[np.int64], NDArray[np.uint8]]:
    """Where each value begins and the last ends, and the bytes of them all: at least one."""
    _, offsets, data = texts.buffers()
    if len(texts):
        edges = np.frombuffer(offsets, np.int64, len(texts) + 1, 8 * texts.offset)
        if edges[-1] > edges[0]:
            codes = np.frombuffer(data, np.uint8)[edges[0] : edges[-1]]
            return edges - edges[0] if edges[0] else edges, codes
    return np.zeros(len(texts) + 1, np.int64), np.zeros(1, np.uint8)
