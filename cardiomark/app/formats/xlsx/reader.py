"""Reads a sheet of an Excel workbook, by the same rules as a text table."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import IO, Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from cardiomark.app.formats.choosing import choose_signal
from cardiomark.app.formats.text.reader import parse_table
from cardiomark.app.formats.text.table import build_recording
from cardiomark.app.recording.leads import names_a_lead
from cardiomark.app.recording.model import ReadOptions, Recording, RecordingError

_MAX_UNPACKED_MB = 1000
_MAX_CELLS = 30_000_000
_BLOCK_BYTES = 1 << 22
_CELL_PLACE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{0,9})(\d{1,18})""")
_HEADING_ROWS = 30
_COMPARABLE_SHARE = 0.25


def read_xlsx(path: Path, options: ReadOptions) -> Recording:
    """Open the sheet that holds the ECG, or raise `ChoiceNeededError` if several could."""
    try:
        with path.open("rb") as file:
            _check_size(file)
            file.seek(0)
            with CalamineWorkbook.from_filelike(file) as workbook:
                names = [
                    s.name for s in workbook.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet
                ]
                sheets = {name: workbook.get_sheet_by_name(name) for name in names}
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        RuntimeError,
        ValueError,
    ) as error:
        raise RecordingError("the workbook is damaged or cut short; save it again") from error
    sheets = {name: sheet for name, sheet in sheets.items() if sheet.height}
    if not sheets:
        raise RecordingError("the workbook is empty; choose the one with the ECG")
    tallest = max(sheet.height for sheet in sheets.values())
    ranks = {
        name: (sheet.height > _COMPARABLE_SHARE * tallest, _names_a_lead(name, sheet))
        for name, sheet in sheets.items()
    }
    choice = choose_signal(ranks, options, ask=True)
    table = parse_table(_lines(sheets[choice.name]), options)
    table = replace(table, headings=replace(table.headings, format="Excel workbook"))
    return build_recording(path, table, options, choice)


def _check_size(file: IO[bytes]) -> None:
    """The library allocates the whole rectangle around a sheet's cells, however few they are."""
    with zipfile.ZipFile(file) as archive:
        members = [member for member in archive.infolist() if member.filename.startswith("xl/")]
        if not any(member.filename == "xl/workbook.xml" for member in members):
            raise RecordingError("this Office file is not an .xlsx workbook; save it as one")
        if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_MB * 1_000_000:
            raise RecordingError(
                f"the workbook unpacks to over {_MAX_UNPACKED_MB} MB, the limit; save it as CSV"
            )
        cells = 0
        for member in members:
            if member.filename.endswith(".xml") and "calcChain" not in member.filename:
                with archive.open(member) as content:
                    cells += _spanned_cells(content)
    if cells > _MAX_CELLS:
        raise RecordingError(
            f"the sheets span over {_MAX_CELLS:,} cells, the limit; clear stray ones, or save CSV"
        )


def _spanned_cells(content: IO[bytes]) -> int:
    rows, columns, tail = 0, {b"A"}, b""
    while block := content.read(_BLOCK_BYTES):
        if places := _CELL_PLACE.findall(tail + block):
            letters, numbers = zip(*places, strict=True)
            rows = max(rows, *map(int, set(numbers)))
            columns.update(letters)
        tail = block[-64:]
    widths = (sum((c % 32) * 26**i for i, c in enumerate(name[::-1])) for name in columns)
    return rows * max(widths)


def _names_a_lead(name: str, sheet: Any) -> bool:
    cells = (cell for row in sheet.to_python(nrows=_HEADING_ROWS) for cell in row)
    return any(names_a_lead(cell) for cell in (name, *cells) if isinstance(cell, str))


def _lines(sheet: Any) -> Iterator[str]:
    return ("\t".join(map(_spelled, row)) + "\n" for row in sheet.iter_rows())


def _spelled(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime | time):
        return cell.isoformat(timespec="microseconds")
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return " ".join(str(cell).replace('"', "'").split())
