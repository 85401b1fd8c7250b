"""What a recording's review files are called, and who may write to them."""

import hashlib
import os
import re
import secrets
import sqlite3
import unicodedata
from functools import lru_cache
from pathlib import Path
from urllib.parse import unquote

from cardiomark.app.user_folder import user_folder

SUFFIX = ".review"
SIGNAL_TAG_DIGITS = 16
_LONGEST_OWNER_BYTES = 60
_LONGEST_STEM_BYTES = 120
_OWNER_PART = re.compile(r"(?P<stem>.+)@(?P<owner>[^@.]+)", re.DOTALL)


def owner_name(reviewer: str | None) -> str | None:
    """The name without spare spaces; None, the default review, if there is no name."""
    return " ".join((reviewer or "").split()) or None


@lru_cache(maxsize=256)
def owner_key(owner: str | None) -> str:
    """A reviewer's name as it stands in a file name on any system; empty for the default review.

    Case does not count, since it does not on Windows and macOS.
    """
    name = unicodedata.normalize("NFC", (owner_name(owner) or "").casefold())
    key = "".join(c if c.isalnum() or c in "-_ " else _escaped(c) for c in name)
    if len(encoded := key.encode()) <= _LONGEST_OWNER_BYTES:
        return key
    start = encoded[: _LONGEST_OWNER_BYTES - 9].decode(errors="ignore")
    return f"{start}~{hashlib.sha256(encoded).hexdigest()[:8]}"


def _escaped(character: str) -> str:
    return "".join(f"%{byte:02x}" for byte in character.encode(errors="surrogatepass"))


def owner_of_key(key: str) -> str | None:
    """The name as far as a file name gives it, for a file that cannot be read."""
    return unquote(key) or None


def review_name(stem: str, key: str = "") -> str:
    """`STEM.review`, or `STEM@KEY.review` for a reviewer's own."""
    return f"{stem}@{key}{SUFFIX}" if key else stem + SUFFIX


def parse_review_name(name: str) -> tuple[str, str] | None:
    """The inverse of `review_name`; None for any other file."""
    if not name.endswith(SUFFIX):
        return None
    stem = name.removesuffix(SUFFIX)
    match = _OWNER_PART.fullmatch(stem) if "@" in stem else None
    # macOS may hand a name back decomposed.
    return (match["stem"], unicodedata.normalize("NFC", match["owner"])) if match else (stem, "")


def review_stem(source_name: str) -> str:
    """A single file keeps its extension, so that `a.edf` and `a.csv` do not share a review."""
    return source_name.removesuffix(".hea")


def beside_recording(source: Path, owner: str | None = None) -> Path:
    """Where a review is kept whenever the recording's folder can be written to."""
    return source.with_name(review_name(review_stem(source.name), owner_key(owner)))


def reviews_folder() -> Path:
    """Where the reviews go that cannot be kept beside their recordings."""
    return user_folder() / "reviews"


def short_stem(source: Path) -> str:
    """How a recording's files in the data folder begin."""
    return os.fsencode(source.stem[:80])[:_LONGEST_STEM_BYTES].decode(errors="ignore")


def path_tags(source: Path) -> tuple[str, ...]:
    """Digests of a recording's path: the one in use, then the one that format 1 used.

    A recording without a file, such as a demo, has a relative path that is only a name.
    """
    if not source.is_absolute() and not source.exists():
        return ("built-in",)
    real = str(source.resolve())
    spellings = real.casefold() if _ignores_case(real) else real, real
    return tuple(hashlib.sha256(os.fsencode(text)).hexdigest()[:12] for text in spellings)


def _ignores_case(path: str) -> bool:
    try:
        return Path(path).samefile(path.swapcase())
    except OSError:
        return False


def in_user_folder(source: Path, quick_fingerprint: str, owner: str | None = None) -> Path:
    """Named after both the path and the signal, so that either is enough to find it again."""
    stem = f"{short_stem(source)}-{path_tags(source)[0]}-{quick_fingerprint[:SIGNAL_TAG_DIGITS]}"
    return reviews_folder() / review_name(stem, owner_key(owner))


def is_writable(path: Path) -> bool:
    """SQLite needs the folder too, for its journal. Trying beats asking on a network share."""
    # One attempt of our own: on Windows `tempfile` tries for ever where an ACL forbids writing.
    probe = path.with_name(f".review-{secrets.token_hex(6)}.probe")
    try:
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError:
        return False
    return not path.exists() or os.access(path, os.W_OK)


class WriterLock:
    """Lets one window at a time edit a review. The system frees it if the process dies.

    It is a courtesy between a user's own windows. Writers on other machines are stopped by the
    revision check in each save.
    """

    def __init__(self, source: Path, owner: str | None = None) -> None:
        self._database: sqlite3.Connection | None = None
        self.taken_by_another = False
        try:
            folder = user_folder() / "locks"
            folder.mkdir(parents=True, exist_ok=True)
            name = review_name(f"{short_stem(source)}-{path_tags(source)[0]}", owner_key(owner))
            path = (folder / name).with_suffix(".lock")
            self._database = sqlite3.connect(path, timeout=0, check_same_thread=False)
            self._database.execute("PRAGMA journal_mode = OFF")
            self._database.execute("BEGIN EXCLUSIVE")
        except (OSError, sqlite3.Error) as error:
            self.release()
            self.taken_by_another = getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_BUSY

    def release(self) -> None:
        """Let another window edit. Releasing twice does no harm."""
        if self._database is not None:
            self._database.close()
            self._database = None
