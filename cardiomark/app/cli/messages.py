"""What the commands say on the terminal."""

import errno
import io
import os
import sys
from collections.abc import Callable, Sequence
from typing import Any

_BAR = "{desc} {percentage:3.0f} % |{bar}| {elapsed}, {remaining} left"


def prepare_terminal() -> None:
    """Escape what the terminal's encoding lacks, such as Cyrillic in cp1252, rather than fail."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def printable(text: str) -> str:
    """One line, without the control characters by which a file could drive the terminal."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)


def tell(text: str) -> None:
    """Print a fault or a notice on stderr, above any progress bar."""
    from tqdm import tqdm

    tqdm.write(f"cardiomark: {printable(text)}", file=sys.stderr)


def show(text: str) -> None:
    """Print a result on stdout, above any progress bar, whatever the terminal's encoding."""
    from tqdm import tqdm

    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        tqdm.write(text.encode(encoding, "backslashreplace").decode(encoding), file=sys.stdout)
        sys.stdout.flush()
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # Windows reports a closed pipe so
            raise
        abandon_stdout()


def say(line: str) -> None:
    """Print one line of a result, which may hold text from a file."""
    show(printable(line))


def abandon_stdout() -> None:
    """Its reader has seen enough. Python would otherwise fail again on flushing at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class Progress:
    """A bar over several records, each of which reports its own share. It shows on a terminal."""

    def __init__(self, title: str, count: int) -> None:
        from tqdm import tqdm

        self._shares: dict[object, float] = {}
        self._bar: Any = tqdm(
            desc=title,
            total=count,
            bar_format=_BAR,
            disable=None,
            leave=False,
            miniters=0,
            smoothing=0,
        )

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()

    def of(self, record: object) -> Callable[[float], None]:
        """The progress callback for one record."""
        return lambda share: self.reach(record, share)

    def reach(self, record: object, share: float) -> None:
        """Note that a record has got this far, from 0 to 1."""
        step = min(share, 1.0) - self._shares.get(record, 0.0)
        self._shares[record] = min(share, 1.0)
        # Sums of fractions can pass the total by a rounding error, which tqdm warns of.
        self._bar.update(min(step, self._bar.total - self._bar.n))


def as_table(rows: Sequence[Sequence[str]], left_columns: int = 1) -> str:
    """Align the first columns to the left and the others to the right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if column < left_columns else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    )
