"""Downloads records from PhysioNet, or from a mirror with the same layout."""

import hashlib
import http.client
import re
import ssl
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from cardiomark._version import __version__
from cardiomark.app.errors import CardiomarkError
from cardiomark.app.formats.wfdb.header import NO_FILE, read_header

Progress = Callable[[str, int, int], None]
"""Called with a file's name, the bytes received, and its size or 0."""

_TIMEOUT_S = 30.0
_BLOCK_BYTES = 1 << 16
_MAX_LIST_BYTES = 64_000_000
_VERSION = r"\d+(?:\.\d+){1,2}"
_SAFE_PART = re.compile(r"\w[\w.+=@ -]*")
_CONNECTION_FAULTS = (
    *(urllib.error.URLError, http.client.HTTPException, ssl.SSLError),
    *(ConnectionError, TimeoutError, UnicodeError),
)


class FetchError(CardiomarkError):
    """A download failed."""


class _NotFoundError(FetchError):
    pass


@contextmanager
def _request(url: str) -> Iterator[Any]:
    try:
        headers = {"User-Agent": f"cardiomark/{__version__}"}
        request = urllib.request.Request(url, headers=headers)
        with urllib.request.urlopen(request, timeout=_TIMEOUT_S) as response:
            yield response
    except urllib.error.HTTPError as error:
        error.close()
        if error.code == 404:
            raise _NotFoundError(f"{url} does not exist; check the name") from error
        restricted = error.code in (401, 403)
        remedy = "only open databases can be fetched" if restricted else "try again later"
        raise FetchError(f"{url}: the server answered {error.code}; {remedy}") from error
    except _CONNECTION_FAULTS as error:
        reason = getattr(error, "reason", error)
        raise FetchError(f"{url}: {reason}; check the connection and try again") from error


def _optional_text(url: str) -> str:
    """The text at a URL, or "" if there is none."""
    try:
        with _request(url) as response:
            text = response.read(_MAX_LIST_BYTES)
            if response.length and len(text) < _MAX_LIST_BYTES:
                raise FetchError(f"{url}: the download was cut short; try again")
    except _NotFoundError:
        return ""
    # A list that is over the limit ends with its last whole line.
    whole = text.rpartition(b"\n")[0] if len(text) == _MAX_LIST_BYTES else text
    return whole.decode(errors="replace")


def _checked(name: str) -> str:
    """Names come from the server too, and must not lead out of the output folder."""
    if not all(_SAFE_PART.fullmatch(part) for part in name.split("/")):
        raise FetchError(f"{name[:80]!r} is not a valid name on PhysioNet; check it")
    return name


class Database:
    """One version of a database, named as `mitdb` (the latest) or `mitdb/1.0.0`."""

    def __init__(self, name: str, base_url: str) -> None:
        if not re.fullmatch(r"https?://[\w.-]+(?::\d{1,5})?(?:/[!-~]*)?", base_url, re.ASCII):
            raise FetchError(f"{base_url!r} is not an http or https address; check --base-url")
        base_url = base_url.rstrip("/")
        self.name, _, version = _checked(name.strip("/")).partition("/")
        if not re.fullmatch(_VERSION, version.partition("/")[0]):
            version = f"{self._latest_version(base_url)}/{version}".rstrip("/")
        self._url = f"{base_url}/files/{urllib.parse.quote(f'{self.name}/{version}')}"
        sums = re.findall(r"(?m)^([0-9a-f]{64}) +\*?(\S[^\r\n]*)", self._text("SHA256SUMS.txt"))
        self._sums = {path: digest for digest, path in sums}
        self._by_record: dict[str, list[str]] = {}
        for path in self._sums:
            self._by_record.setdefault(path.rpartition(".")[0], []).append(path)
        listed = [] if sums else self._text("ANNOTATORS").splitlines()
        self._annotators = [line.split()[0] for line in listed if line.strip()]

    def _latest_version(self, base_url: str) -> str:
        name = urllib.parse.quote(self.name)
        page = _optional_text(f"{base_url}/content/{name}/")
        versions = re.findall(rf"/(?:content|files)/{re.escape(name)}/({_VERSION})/", page)
        if not versions:
            listing = _optional_text(f"{base_url}/files/{name}/")
            versions = re.findall(rf'href="({_VERSION})/"', listing)
        if not versions:
            raise FetchError(
                f"{base_url} has no database {self.name}; use its short name, such as mitdb"
            )
        return max(versions, key=lambda version: [int(part) for part in version.split(".")])

    def _text(self, name: str) -> str:
        return _optional_text(f"{self._url}/{urllib.parse.quote(name)}")

    def records(self, folder: str = "") -> list[str]:
        """Every record. A list may name folders, which have lists of their own."""
        names = self._text(f"{folder}RECORDS").split()
        if not names and not folder:
            raise FetchError(f"{self._url} has no list of records; check the version, or name them")
        found = []
        for name in names:
            path = folder + _checked(name.rstrip("/"))
            nested = name.endswith("/") and path.count("/") < 8
            found += self.records(f"{path}/") if nested else [path]
        return found

    def fetch(self, record: str, out: Path, progress: Progress) -> Path:
        """Download a record's header, signals and annotations, and return the file to open."""
        record = _checked(record.removesuffix(".hea"))
        is_file = PurePosixPath(record).suffix.lower() in (".edf", ".bdf")
        main = record if is_file else f"{record}.hea"
        self._download(main, out, progress)
        if not is_file:
            self._fetch_parts(main, out, progress, segments=True)
        for name in self._by_record.get(record, ()):
            if name != main:
                self._download(_checked(name), out, progress)
        for annotator in self._annotators:
            try:
                self._download(_checked(f"{record}.{annotator}"), out, progress)
            except _NotFoundError:
                continue  # Not every record has every annotator.
        return out / main

    def _fetch_parts(self, name: str, out: Path, progress: Progress, *, segments: bool) -> None:
        header, folder = read_header(out / name), PurePosixPath(name).parent
        for file_name in sorted({signal.file_name for signal in header.signals} - {NO_FILE}):
            self._download(_checked(str(folder / file_name)), out, progress)
        for segment, _ in header.segments if segments else ():
            if segment != NO_FILE:
                part = _checked(f"{folder / segment}.hea")
                self._download(part, out, progress)
                self._fetch_parts(part, out, progress, segments=False)

    def _download(self, name: str, out: Path, progress: Progress) -> None:
        """A file appears whole or not at all, and one that is already there is never replaced."""
        target, expected = out / name, self._sums.get(name)
        partial = target.with_name(f"{target.name}.part")
        try:
            if target.exists():
                if expected and _digest(target) != expected:
                    raise FetchError(f"{target} differs from the server's; move it away first")
                return
            try:
                self._receive(name, partial, progress)
                if expected and _digest(partial) != expected:
                    raise FetchError(f"{name} arrived with a wrong checksum; try again")
                partial.replace(target)
            finally:
                partial.unlink(missing_ok=True)
        except OSError as error:
            raise FetchError(
                f"{target}: {error.strerror or error}; check the space and access in that folder"
            ) from error

    def _receive(self, name: str, partial: Path, progress: Progress) -> None:
        with _request(f"{self._url}/{urllib.parse.quote(name)}") as response:
            size, received = response.length or 0, 0
            partial.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                while block := response.read(_BLOCK_BYTES):
                    received += file.write(block)
                    progress(name, received, size)
        if received < size:
            raise FetchError(f"{name}: the download was cut short; try again")


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
