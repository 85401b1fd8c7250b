"""Parses an XML file safely, and hands it to the reader of its dialect."""

import codecs
import re
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from cardiomark.app.formats.decoding import HEAD_BYTES, find_encoding
from cardiomark.app.formats.xml.aecg import read_aecg
from cardiomark.app.formats.xml.cardiosoft import read_cardiosoft
from cardiomark.app.formats.xml.muse import read_muse
from cardiomark.app.formats.xml.philips import read_philips
from cardiomark.app.formats.xml.schiller import read_schiller
from cardiomark.app.recording import limits
from cardiomark.app.recording.model import ReadOptions, Recording, RecordingError

_MAX_FILE_MB = 200
_DIALECTS = {
    "AnnotatedECG": ("HL7 aECG", read_aecg),
    "RestingECG": ("GE MUSE", read_muse),
    "restingecgdata": ("Philips", read_philips),
    "CardiologyXML": ("GE CardioSoft", read_cardiosoft),
    "SchillerEDI": ("Schiller", read_schiller),
}
_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w-]+)")


def read_xml(path: Path, options: ReadOptions) -> Recording:
    """Read a cart's XML file into memory, whichever of the known dialects it is."""
    root = _parse(path)
    root.tag = root.tag.rpartition(".")[2]  # Schiller names its root after a Java class.
    for tag, (name, read) in _DIALECTS.items():
        element = next(root.iter(tag), None)
        if element is not None:
            try:
                return read(element, path, options)
            except ValueError as error:
                raise RecordingError(
                    f"the {name} file is damaged: {error}; export it again"
                ) from error
    raise RecordingError(
        f"this XML file (<{root.tag[:40]}>) is not an ECG in a dialect that Cardiomark knows; "
        "export it as HL7 aECG, GE, Philips or Schiller XML, or as DICOM"
    )


def _parse(path: Path) -> Element:
    """The document, with no namespaces. Entities are refused, and nothing outside is fetched."""
    limits.check_file_size(path, _MAX_FILE_MB)
    data = path.read_bytes()
    text = data.decode(_encoding(data[:HEAD_BYTES]), errors="replace")
    try:
        root = fromstring(re.sub(r"^<\?xml[^>]*>", "", text.strip(" \t\r\n\0\x1a\ufeff")))
    except DefusedXmlException as error:
        raise RecordingError(
            "the XML file declares entities, which is unsafe and no ECG needs; export it again"
        ) from error
    except ParseError as error:
        raise RecordingError(
            f"the XML is damaged or cut short ({error}); copy or export it again"
        ) from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _encoding(head: bytes) -> str:
    """Editors change a file's encoding but not its declaration, so the bytes come first."""
    found = find_encoding(head)
    declared = _DECLARED_ENCODING.match(head)
    if declared and (head.isascii() or not found.startswith("utf")):
        try:
            name = codecs.lookup(declared[1].decode()).name
        except LookupError:
            return found
        if name.startswith(("iso8859", "cp", "shift", "gb", "euc", "koi", "big5", "mac")):
            return name
    return found
