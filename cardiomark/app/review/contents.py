"""The parts read from a review file of any format, before they are put together."""

from dataclasses import dataclass, field, replace
from typing import Any

from cardiomark.app.review.annotations import TABLES, Annotations
from cardiomark.app.review.pages import Page, Pages
from cardiomark.app.review.settings import Coverage
from cardiomark.app.review.state import BARRIER, LogEntry, ReviewState

_UNKNOWN_TIME = "2000-01-01T00:00:00+00:00"


@dataclass
class Contents:
    """None stands for a part that the file should have, and that damage has destroyed."""

    head: dict[str, Any]
    texts: list[str | None] = field(default_factory=list)
    log: list[LogEntry | None] = field(default_factory=list)
    pages: dict[str, dict[int, Page | None]] = field(default_factory=dict)
    damaged: bool = False
    """Something is wrong with the file, even if every part could be read."""

    @property
    def is_whole(self) -> bool:
        """Whether no part is missing."""
        pages = [page for table in self.pages.values() for page in table.values()]
        return all(part is not None for part in (*self.texts, *self.log, *pages))

    def as_state(self) -> ReviewState:
        """Without the lost pages, and with a notice in place of each lost text and log entry."""
        head = self.head
        texts = [
            f"(lost text {at})" if text is None else text for at, text in enumerate(self.texts)
        ]
        marks = replace(
            Annotations.empty(head["fs"]), texts=("", *texts[1:]), next_id=head["next_id"]
        )
        for name in TABLES:
            sound = {n: page for n, page in self.pages.get(name, {}).items() if page is not None}
            table, pages = marks.table(name), Pages(sound)
            if not table.packs:  # these are read whole after each edit
                pages = Pages(dict(pages))
            marks = marks.with_table(name, replace(table, pages=pages))
        log: list[LogEntry] = []
        for entry in self.log:
            time = log[-1].time if log else next((e.time for e in self.log if e), _UNKNOWN_TIME)
            log.append(entry or LogEntry(BARRIER, "Lost to damage", "", time=time, token=""))
        return ReviewState(
            marks,
            Coverage.from_json(head["coverage"]),
            tuple(log),
            head["comment"],
            head["finished"],
            tuple(head.get("passed_over", ())),
        )
