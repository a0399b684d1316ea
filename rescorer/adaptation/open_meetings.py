"""Store live meetings as they go, so that a crash loses little.

An open meeting is stored as a draft that replaces nothing, because its first words cannot show which stored meeting of
its name it is, if any. When it ends, the whole text takes its proper place.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from rescorer.adaptation import placement
from rescorer.adaptation.memory import Memory
from rescorer.adaptation.store import Change, Entry, Line, Store
from rescorer.core import limits, validation
from rescorer.core.errors import NotStored, RescorerError, log, quoted
from rescorer.core.records import Utterance, stored_name
from rescorer.io.recording import Recording

if TYPE_CHECKING:
    from rescorer.adaptation.adapted_model import AdaptedModel
    from rescorer.lm.model import Model


@dataclass(eq=False)
class OpenMeeting:
    name: str
    series: str | None
    earlier: str | None = None  # A meeting of this name has ended in the same stream, and was stored under this one.
    lines: list[Line] = field(default_factory=list)  # The stream appends to these.
    stored_lines: int = 0
    draft: Entry | None = None  # The draft as it was last stored.
    is_edited: bool = False  # Somebody has corrected or forgotten part of the draft.


class LiveMemory:
    """Keeps a stream's open meetings in a memory."""

    def __init__(self, memory: Memory) -> None:
        memory.store.entries()  # A damaged memory is refused before anybody is waiting.
        memory.note_if_new()
        self._memory, self._stored_at = memory, time.monotonic()
        self._open: dict[str, OpenMeeting] = {}
        self._ended: dict[str, str] = {}  # each ended meeting's name in the memory, in case a late event opens it again

    def open(
        self, name: str, first: Utterance, series: str | None, model: "Model", lines: list[Line]
    ) -> "AdaptedModel":
        """Begin a meeting, whose results the caller appends to `lines`, and adapt the model for it."""
        stored = stored_name(name, validation.encode(first))
        # A stored meeting of this name may be this very one, unless it has ended in this stream.
        itself = None if stored in self._ended else stored
        adaptation = self._memory.adaptation(model, self._memory.store.entries(), itself, series)
        self._open[name] = OpenMeeting(stored, series, self._ended.get(stored), lines)
        return adaptation

    def open_recorded(self, opening: Recording, model: "Model", lines: list[Line]) -> "AdaptedModel":
        """Begin a meeting whose first words show which stored meeting of its name it is, if any."""
        adaptation = self._memory.adaptation_to(model, self._memory.store.entries(), opening)
        self._open[opening.name] = OpenMeeting(opening.stored_name, opening.named_series, lines=lines)
        return adaptation

    def end(self, name: str, candidates: bytes | None) -> None:
        if (meeting := self._open[name]).lines:
            self._ended[meeting.name] = store_ended(self._memory.store, meeting, candidates)
        del self._open[name]

    def store_drafts_if_due(self) -> None:
        if time.monotonic() - self._stored_at < limits.STORE_SECONDS:
            return
        self._stored_at = time.monotonic()
        try:
            store_drafts(self._memory.store, list(self._open.values()))
        except RescorerError as error:
            log.error("%s; the open meetings will be stored later", error)


def store_drafts(store: Store, meetings: Sequence[OpenMeeting]) -> None:
    """Add the meetings' new lines to their drafts, in one update."""
    changed = [meeting for meeting in meetings if len(meeting.lines) > meeting.stored_lines]
    drafts: dict[OpenMeeting, tuple[Entry, bool]] = {}

    def change(stored: dict[str, Entry]) -> Change:
        known = dict(stored)
        for meeting in changed:
            entry, is_edited = _whole_text(meeting, stored)
            if meeting.draft is None or meeting.draft.name not in stored:
                entry = entry._replace(name=placement.unused_name(known, meeting.name, entry.lines()))
            known[entry.name], drafts[meeting] = entry, (entry, is_edited)
        return Change([entry for entry, _ in drafts.values()])

    if changed:
        store.update(change)
    for meeting, (entry, is_edited) in drafts.items():
        meeting.draft, meeting.is_edited, meeting.stored_lines = entry, is_edited, len(meeting.lines)


def store_ended(store: Store, meeting: OpenMeeting, candidates: bytes | None) -> str:
    """Store a meeting that has ended, in place of its draft. Return its stored name."""
    outcomes = []

    def change(stored: dict[str, Entry]) -> Change:
        entry, is_edited = _whole_text(meeting, stored)
        if entry.kind == "corrected":
            outcomes.append(placement.Placement(entry, False))
            return Change([entry])
        drafts = [meeting.draft.name] if meeting.draft and meeting.draft.name in stored else []
        others = {name: other for name, other in stored.items() if name not in drafts}
        entry, earlier = entry._replace(name=meeting.name), others.get(meeting.earlier or "")
        if earlier and earlier.kind == "automatic" and placement.goes_on(earlier.lines(), entry.lines()):
            placed = placement.joined(earlier, earlier.lines(), entry)
        else:
            placed = placement.place_entry(others, entry) if entry.lines() else placement.Placement(None, False)
        outcomes.append(placed)
        entries = [placed.entry] if placed.entry else []
        # The candidates would bring back what was forgotten.
        return Change(
            entries,
            {new_entry.name: None if is_edited else candidates for new_entry in entries if placed.replaces},
            drafts,
        )

    try:
        store.update(change)
    except RescorerError as error:
        raise NotStored(f"{error}; the meeting {quoted(meeting.name)} was not stored") from None
    (outcome,) = outcomes
    outcome.announce()
    return outcome.entry.name if outcome.entry else meeting.name


def _whole_text(meeting: OpenMeeting, stored: dict[str, Entry]) -> tuple[Entry, bool]:
    """Join the draft, as it is now, with the new lines. Also tell whether somebody else has changed it."""
    new = meeting.lines[meeting.stored_lines :]
    draft = stored.get(meeting.draft.name) if meeting.draft else None
    if draft is None:
        return Entry.of(meeting.name, meeting.series, "automatic", new), meeting.draft is not None
    assert meeting.draft is not None
    whole = Entry.of(draft.name, draft.series, draft.kind, [*draft.lines(), *new])._replace(updates=draft.updates)
    return whole, meeting.is_edited or draft.data != meeting.draft.data
