"""Opens a recording of any format, and finds the recordings in a folder."""

import re
from dataclasses import replace
from pathlib import Path

from cardiomark.app.formats.overrides import check_options, with_leads, with_overrides
from cardiomark.app.formats.plausibility import implausibilities
from cardiomark.app.formats.sniffing import head_text, sniff
from cardiomark.app.formats.wfdb import files as wfdb_files
from cardiomark.app.formats.wfdb.reader import read_wfdb
from cardiomark.app.recording.model import ReadOptions, Recording, RecordingError

__all__ = ["find_recordings", "open_recording", "with_leads"]

_OTHER_FORMATS = "export it as DICOM, HL7 aECG, EDF or CSV"
_REFUSALS = {
    "empty": "the file is empty; copy or export it again",
    "scp": f"this is an SCP-ECG file, which Cardiomark cannot read yet; {_OTHER_FORMATS}",
    "pdf": f"this is a PDF, which holds a drawing of the ECG and not its samples; {_OTHER_FORMATS}",
    "picture": f"this is a picture, not a recording; {_OTHER_FORMATS}",
    "zip": "this is a ZIP archive or a workbook; unpack it, or save the sheet as CSV",
    "office": "this is an Office document; save the sheet as CSV",
    "gzip": "this is a compressed file; unpack it first",
    "sqlite": "this is a review or another database, not a recording; open the recording itself",
    "matlab": "a MATLAB file can be read only with its WFDB header (.hea); put that beside it",
    "binary": "the format is not one that Cardiomark knows; if this is a WFDB signal or annotation "
    f"file, put its header (.hea) beside it, and otherwise {_OTHER_FORMATS}",
}
_SIGNED_FORMATS = {"hdf5", "dicom", "edf", "ishne", "scp"}
_RECORDING_SUFFIXES = {".edf", ".bdf", ".dcm", ".xml", ".ecg", ".scp", ".h5", ".hdf5"}
_RECORDING_SUFFIXES |= {".csv", ".tsv", ".dat", ".mat"}
_TEXT_SUFFIXES = {".txt", ".asc", ".text", ".prn", ".tab"}
_NEVER_RECORDINGS = re.compile(
    r"[.~].*|.*\.review.*|.*\.(?:beats|waves|episodes)\.csv|summary\.csv|dicomdir"
    r"|.*\.(?:json|pdf|md|part|tmp|bak|(?:atr|f?qrs)\.txt)"
    r"|(?:readme|licen[cs]e|copying|changelog|(?:sha\d+|md5)sums).*"
    r"|(?:records|annotators|reference|sources)(?:-.*)?(?:\.(?:txt|csv|tsv))?"
)
_MIN_ROWS_OF_WHOLE_NUMBERS = 250
_DEFAULT_OPTIONS = ReadOptions()


def open_recording(path: Path | str, options: ReadOptions = _DEFAULT_OPTIONS) -> Recording:
    """Open a file, whatever its extension. Any file of a WFDB record, or its name, opens it."""
    path = Path(path)
    try:
        check_options(options)
        return _with_remarks(with_overrides(_open(path, options), options))
    except OSError as error:
        raise RecordingError(
            f"{error.filename or path}: {error.strerror or error}; check the path and its access"
        ) from error
    except MemoryError as error:
        raise RecordingError(
            f"{path}: there is not enough memory to read it; split it, or convert it to WFDB or EDF"
        ) from error
    except RecordingError as error:
        named = str(error).startswith((str(path), f"{path.name}:"))
        # A message may quote the file, and must stay one harmless line.
        error.args = (
            re.sub(r"[\x00-\x1f\x7f-\x9f]", "?", f"{error}" if named else f"{path}: {error}"),
        )
        raise


def _with_remarks(recording: Recording) -> Recording:
    remarks = list(implausibilities(recording))
    if names := [c.name for c in recording.channels if c.is_ecg and not c.calibrated]:
        remarks.append(f"{', '.join(names)}: not calibrated, so amplitudes are not in mV.")
    return replace(recording, warnings=tuple(dict.fromkeys((*recording.warnings, *remarks))))


def _open(path: Path, options: ReadOptions) -> Recording:
    if not path.is_file():
        if path.name and (header := wfdb_files.header_named(path.parent, path.name)):
            return read_wfdb(header, options)
        if path.is_dir():
            raise RecordingError("this is a folder; choose a recording in it")
        raise RecordingError("there is no such file; check the path")
    if wfdb_files.is_header(path):
        return _open_header(path, options)
    kind = sniff(path)
    if kind not in _SIGNED_FORMATS and kind != "ishne beats":
        # Samples can happen to look like text, so a header that names the file has the last word.
        search_folder = kind in ("binary", "empty", "matlab") or path.suffix.lower() == ".dat"
        header = wfdb_files.owning_header(path, search_folder=search_folder)
        if header:
            return read_wfdb(header, options)
    return _read(kind, path, options)


def _open_header(path: Path, options: ReadOptions) -> Recording:
    """A segment is a record in its own right; a layout header only stands for the whole."""
    whole = wfdb_files.whole_record(path)
    if whole == path or not wfdb_files.named_files(path):
        return read_wfdb(whole, options)
    segment = read_wfdb(path, options)
    remark = f"This is one segment of a longer record; open {whole.name} for all of it."
    return replace(segment, warnings=(*segment.warnings, remark))


def _read(kind: str, path: Path, options: ReadOptions) -> Recording:
    # Each reader is imported on first use, to keep start-up short.
    if kind == "hdf5":
        from cardiomark.app.formats.hdf5.reader import read_hdf5

        return read_hdf5(path, options)
    if kind == "dicom":
        from cardiomark.app.formats.dicom.reader import read_dicom

        return read_dicom(path, options)
    if kind == "edf":
        from cardiomark.app.formats.edf.reader import read_edf

        return read_edf(path, options)
    if kind in ("ishne", "ishne beats"):
        from cardiomark.app.formats.ishne.reader import read_ishne, signal_file_of

        return read_ishne(path if kind == "ishne" else signal_file_of(path), options)
    if kind == "xml":
        from cardiomark.app.formats.xml.reader import read_xml

        return read_xml(path, options)
    if kind == "text":
        from cardiomark.app.formats.text.reader import read_text

        return read_text(path, options)
    raise RecordingError(_REFUSALS[kind])


def find_recordings(folder: Path | str) -> list[Path]:
    """One path for each recording directly in a folder, damaged ones included, in natural order."""
    try:
        files = [path for path in Path(folder).iterdir() if path.is_file()]
    except OSError as error:
        raise RecordingError(f"{folder}: {error.strerror}; check the folder") from error
    headers = {p for p in files if wfdb_files.is_header(p) and not p.name.startswith(".")}
    parts = {part for header in headers for part in wfdb_files.named_files(header)}
    records = {header.stem for header in headers}
    found = [
        path
        for path in files
        if path not in parts and (path in headers or _is_recording(path, path.stem in records))
    ]
    return sorted(found, key=_natural_key)


def _is_recording(path: Path, beside_header: bool) -> bool:
    if _NEVER_RECORDINGS.fullmatch(path.name.lower()):
        return False
    suffix = path.suffix.lower()
    if beside_header and suffix not in _RECORDING_SUFFIXES | _TEXT_SUFFIXES:
        return False
    try:
        kind = sniff(path)
        if kind in _SIGNED_FORMATS:
            return True
        if beside_header and (kind != "text" or suffix == ".dat"):
            return kind == "xml"
        if suffix in _TEXT_SUFFIXES and kind == "text":
            return _holds_samples(path)
    except OSError:
        return suffix in _RECORDING_SUFFIXES | _TEXT_SUFFIXES
    return suffix in _RECORDING_SUFFIXES


def _holds_samples(path: Path) -> bool:
    """Tell a table from prose, and from a list of record names such as 100, 101, 102."""
    lines = head_text(path).splitlines()
    rows = [
        line for line in lines if re.match(r"[\s'\"\[]*[-+−]?[.,]?\d[^a-su-z]*(?:e\W?\d|$)", line)
    ]
    listing = len(rows) < _MIN_ROWS_OF_WHOLE_NUMBERS and all(row.strip().isdigit() for row in rows)
    return 2 * len(rows) > sum(bool(line.strip()) for line in lines) and not listing


def _natural_key(path: Path) -> tuple[list[int | str], str]:
    parts = re.split(r"([0-9]+)", path.stem.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path.name
