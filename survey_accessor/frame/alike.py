"""Labels that are distinct to a program and the same, or nearly so, to a reader."""

from collections.abc import Callable, Iterable
from unicodedata import normalize

# The soft hyphen, spaces and joiners of no width, direction marks and the byte-order mark.
_INVISIBLE = dict.fromkeys([0xAD, *range(0x200B, 0x2010), *range(0x202A, 0x202F), 0x2060, 0xFEFF])


def uncased(label: object) -> str:
    """A label without its letter case and spaces."""
    return "".join(str(label).split()).casefold()


def folded(label: object) -> str:
    """A label without case, spaces, invisible characters, or Unicode's other forms of a letter."""
    text = str(label)
    if text.isascii():
        return uncased(text)
    return normalize("NFKC", uncased(normalize("NFKC", text.translate(_INVISIBLE))))


def look_alikes(labels: Iterable[object], fold: Callable[[object], str] = folded) -> list[object]:
    """Labels that differ from another only in what is folded away."""
    first: dict[str, object] = {}
    alike: dict[object, None] = {}
    for label in labels:
        other = first.setdefault(fold(label), label)
        if other is not label:
            alike.update({other: None, label: None})
    return list(alike)


def one_form(labels: Iterable[object]) -> dict[str, str]:
    """The composed form of each of these distinct labels that Unicode holds equal to another.

    An accent may be part of its letter or a character of its own. A label that comes in one form
    only is left out, so that it still matches the user's other tables.
    """
    texts = [label for label in labels if isinstance(label, str)]
    if all(map(str.isascii, texts)):
        return {}
    twins = map(str, look_alikes(texts, _composed))
    return {text: form for text in twins if (form := _composed(text)) != text}


def _composed(label: object) -> str:
    return normalize("NFC", str(label))
