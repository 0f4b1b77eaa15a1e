"""Names in the store for a user's text. An array's name is also a folder's, on any system."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

# Windows refuses the first of these in a name, and xarray splits a list of coordinates at a space.
_UNSAFE = re.compile(r'[<>:"/\\|?*\x00-\x1f\x7f\s]+')
_MAX_BYTES = 120


def _safe(text: str) -> str:
    name = _UNSAFE.sub("_", text)
    name = name.encode(errors="ignore")[:_MAX_BYTES].decode(errors="ignore")
    return name.strip(".") or "_"  # Windows drops a last dot, and zarr's own files have a first


def _as_a_disk_sees_it(name: str) -> str:
    return unicodedata.normalize("NFD", name.upper().casefold())


def array_names(texts: Sequence[str], taken: Iterable[str]) -> dict[str, str]:
    """A name for each text, unlike the others and unlike those `taken`, even if case is ignored.

    A text that can be a name is its own.
    """
    used = {_as_a_disk_sees_it(name) for name in taken}
    names = {}
    for text in sorted(texts, key=lambda each: _safe(each) != each):  # those that are safe first
        name = _safe(text)
        copies = 1
        while _as_a_disk_sees_it(name) in used:
            copies += 1
            name = f"{_safe(text)}_{copies}"
        used.add(_as_a_disk_sees_it(name))
        names[text] = name
    return {text: names[text] for text in texts}
