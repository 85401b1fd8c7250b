"""Names that WFDB and every file system accept."""

import hashlib
import re
import unicodedata
from collections.abc import Sequence

_LONGEST_NAME = 50  # the WFDB library's limit
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


def without_accents(text: str) -> str:
    """Such as Jose for José."""
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


def safe_name(name: str) -> str:
    """ASCII letters, digits, `_` and `-`. Where letters are lost, a digest stands in for them."""
    plain = without_accents(name)
    safe = "_".join(re.findall(r"[A-Za-z0-9_-]+", plain)).lstrip("-") or "record"
    if _WINDOWS_DEVICE.fullmatch(safe):
        return f"{safe}_"
    if len(safe) > _LONGEST_NAME or any(c.isalnum() and not c.isascii() for c in plain):
        digest = hashlib.sha256(plain.encode(errors="replace")).hexdigest()
        return _with_suffix(safe, digest[:6])
    return safe


def unique_names(names: Sequence[str]) -> list[str]:
    """Safe names that differ even where letter case does not count."""
    chosen = [safe_name(name) for name in names]
    wanted = {name.lower() for name in chosen}
    given: set[str] = set()
    # A name that was safe already has first claim to itself.
    for index in sorted(range(len(names)), key=lambda index: chosen[index] != names[index]):
        stem, number = chosen[index], 1
        while (key := chosen[index].lower()) in given or (number > 1 and key in wanted):
            number += 1
            chosen[index] = _with_suffix(stem, str(number))
        given.add(key)
    return chosen


def _with_suffix(name: str, suffix: str) -> str:
    return f"{name[: _LONGEST_NAME - len(suffix) - 1]}_{suffix}"
