"""The formats that Cardiomark knows, and how a file finds its reader.

To add a format, make a folder NAME whose `reader.py` has `read_NAME(path, options) -> Recording`,
and give it a line in `FORMATS`. A reader, with its library, is imported when its format is met.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path

from cardiomark.app.formats.decoding import HEAD_BYTES, decode_head, is_text
from cardiomark.app.formats.folders import list_recordings
from cardiomark.app.formats.overrides import check_options, with_leads, with_overrides
from cardiomark.app.formats.plausibility import implausibilities
from cardiomark.app.formats.wfdb import files as wfdb_files
from cardiomark.app.formats.wfdb.reader import read_wfdb
from cardiomark.app.formats.windows import read_head
from cardiomark.app.recording.model import ReadOptions, Recording, RecordingError

__all__ = ["FORMATS", "find_recordings", "open_recording", "with_leads"]


@dataclass(frozen=True)
class Format:
    """How to recognise a format. One with a `refusal` has no reader."""

    name: str
    """The folder of its reader, which may return None to pass a file on to the next match."""
    signature: bytes | str
    """A pattern for the start of the file: of its bytes, or of its text in any encoding."""
    suffixes: str = ""
    """A file with one of these is listed in its folder even if it is damaged."""
    is_distinct: bool = False
    """The signature alone shows a recording, so no WFDB header can claim the file."""
    refusal: str = ""


_HDF5, _ZIP = rb"\x89HDF\r\n\x1a\n", rb"PK\x03\x04"
_DICOM = rb".{128}DICM|[\x02\x08]\x00[\x00\x01\x05\x08\x12\x16]\x00.{2,600}1\.2\.840\.10008\."
_EDF = rb"\xffBIOSEMI|0 {7}[^\r\n]{176}[ \d\0]{8}[^\r\n]{60}[ \d\0]{4}"
# Early versions lack the word SCPECG, but section 0 still starts by pointing at itself.
_SCP = rb".{16}SCPECG|.{8}\0\0(.\0\0\0).{8}\0\0\1\x07\0\0\0"
_BIOPAC = rb"\0\0(?:[\x1e-\xff]\0\0\0..\0\0|\0\0\0[\x1e-\xff]\0\0..)"
_FHIR = r'\s*(?:[\[{].*?"resourceType"\s*:|<.{0,600}?xmlns=["\']http://hl7\.org/fhir)'
_AS_ECG = "export it as DICOM, HL7 aECG, EDF or CSV"
_AS_EDF = "which Cardiomark does not read; convert it to EDF"


def _refused(signature: bytes | str, refusal: str, suffixes: str = "") -> Format:
    return Format("", signature, suffixes, refusal=refusal)


FORMATS = (
    Format("opensignals", _HDF5, is_distinct=True),
    Format("hdf5", _HDF5, ".h5 .hdf5", is_distinct=True),
    Format("dicom", _DICOM, ".dcm", is_distinct=True),
    Format("edf", _EDF, ".edf .bdf", is_distinct=True),
    Format("ishne", rb"ISHNE1\.0", ".ecg", is_distinct=True),
    Format("ishne", rb"ANN  1\.0"),
    Format("scp", _SCP, ".scp", is_distinct=True),
    Format("alivecor", rb"ALIVE\0\0\0", ".atc", is_distinct=True),
    Format("xdf", rb"XDF:[\x01\x04\x08]", ".xdf", is_distinct=True),
    Format("matlab", rb"MATLAB \d\.\d MAT-file", ".mat"),
    Format("numpy", rb"\x93NUMPY|" + _ZIP + rb".{26}[^\0]{1,200}?\.npy", ".npy .npz"),
    Format("xlsx", _ZIP + rb".*?(?:xl/|\[Content_Types\]\.xml)", ".xlsx .xlsm"),
    _refused(rb"GDF \d\.\d", f"this is a GDF file, {_AS_EDF}, as BioSig's save2gdf can", ".gdf"),
    _refused(rb"@.MFR ", f"this is an MFER file, {_AS_EDF}, or {_AS_ECG}", ".mwf .mfer"),
    _refused(r"Brain ?Vision", f"this is a BrainVision file, {_AS_EDF}, as MNE can", ".vhdr"),
    _refused(_FHIR, f"this is a FHIR resource, which Cardiomark does not read; {_AS_ECG}"),
    _refused(rb"%PDF-", f"this is a PDF, which holds a drawing and no samples; {_AS_ECG}"),
    _refused(
        rb"\x89PNG\r\n|\xff\xd8\xff[\xe0\xe1]..(?:JFIF|Exif)", f"this is a picture; {_AS_ECG}"
    ),
    _refused(_ZIP, "this is a ZIP archive; unpack it, or save a workbook as .xlsx or CSV"),
    _refused(rb"\xd0\xcf\x11\xe0", "this is an old Office file; save the sheet as .xlsx or CSV"),
    _refused(rb"\x1f\x8b\x08[\x00\x08]", "this is a compressed file; unpack it first"),
    _refused(rb"\x80[\x02-\x05][\x95c\]}(]", "this is a pickle, unsafe to load; use numpy.save"),
    _refused(rb"SQLite format 3\0", "this is a review or a database; open the recording itself"),
    Format("xml", r"\s*<(?:\?xml|!|[\w:.]+[^\n<>]*>\s*<|[\w:.]+\s)", ".xml"),
    Format("text", r".", ".csv .tsv .dat"),
    Format("biopac", _BIOPAC, ".acq"),
    # Version 4 has no signature, only a matrix header with small numbers.
    Format("matlab", rb"[\x00-\x33]\0\0\0.{8}\0\0\0\0[\x02-\x40]\0\0\0[A-Za-z]\w*\0"),
)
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


def find_recordings(folder: Path | str) -> list[Path]:
    """One path for each recording directly in a folder, damaged ones included, in natural order."""

    def is_distinct(path: Path) -> bool:
        head = read_head(path, HEAD_BYTES)
        return any(_matches(found, head, "") for found in FORMATS if found.is_distinct)

    suffixes = {suffix for found in FORMATS for suffix in found.suffixes.split()}
    return list_recordings(Path(folder), suffixes, is_distinct)


def _matches(candidate: Format, head: bytes, text: str) -> bool:
    if isinstance(candidate.signature, str):
        return bool(re.match(candidate.signature, text, re.DOTALL))
    return bool(re.match(candidate.signature, head, re.DOTALL))


def _recognise(head: bytes) -> Iterator[Format]:
    text = decode_head(head)
    text = text if is_text(text) else ""
    return (candidate for candidate in FORMATS if _matches(candidate, head, text))


def _with_remarks(recording: Recording) -> Recording:
    try:
        remarks = list(implausibilities(recording))
    except RecordingError as error:
        remarks = [f"Part of the signal cannot be read: {error}."]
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
    head = read_head(path, HEAD_BYTES)
    matches = list(_recognise(head))
    if not any(found.is_distinct for found in matches) and (owner := _owner(path, matches)):
        return (read_wfdb if wfdb_files.is_header(owner) else _open)(owner, options)
    for found in matches:
        if found.refusal:
            raise RecordingError(found.refusal)
        module = import_module(f"cardiomark.app.formats.{found.name}.reader")
        if (recording := getattr(module, f"read_{found.name}")(path, options)) is not None:
            return recording
    if not head:
        raise RecordingError("the file is empty; copy or export it again")
    raise RecordingError(_refusal_by_name(path))


def _owner(path: Path, matches: list[Format]) -> Path | None:
    """The WFDB header or EDF file that this file belongs to.

    Samples can happen to look like another format, so a header that names the file decides.
    """
    annotated = path.with_suffix("")
    is_of_edf = annotated.suffix.lower() in (".edf", ".bdf") and annotated.is_file()
    if is_of_edf and wfdb_files.is_annotation_file(path):
        return annotated
    header = wfdb_files.owning_header(
        path, search_folder=not matches or path.suffix.lower() in (".dat", ".mat")
    )
    # A MATLAB file that merely shares its name with a header is a recording of its own.
    is_own = header and matches and matches[0].name == "matlab" and header.stem == path.stem
    if is_own and header and (named := wfdb_files.named_files(header)) and path not in named:
        return None
    return header


def _refusal_by_name(path: Path) -> str:
    """Some formats have no signature, or keep their samples in a file beside the header."""
    suffix = ".vhdr" if path.with_suffix(".vhdr").is_file() else path.suffix.lower()
    for found in FORMATS:
        if suffix in found.suffixes.split():
            if found.refusal:
                return found.refusal
            if suffix not in (".dat", ".ecg"):
                return f"this is damaged, or is not a {suffix} file; copy or export it again"
    return (
        "the format is not one that Cardiomark knows; if this is a WFDB signal or annotation "
        f"file, put its header (.hea) beside it, and otherwise {_AS_ECG}"
    )


def _open_header(path: Path, options: ReadOptions) -> Recording:
    """A segment is a record in its own right; a layout header only stands for the whole."""
    whole = wfdb_files.whole_record(path)
    if whole == path or not wfdb_files.named_files(path):
        return read_wfdb(whole, options)
    segment = read_wfdb(path, options)
    remark = f"This is one segment of a longer record; open {whole.name} for all of it."
    return replace(segment, warnings=(*segment.warnings, remark))
