"""Learning from corrected transcripts, and saying what was learned."""

from collections.abc import Sequence

from msgspec.structs import replace

from rescorer.errors import RescorerError, log, quoted
from rescorer.evaluation.pairing import in_spoken_order
from rescorer.evaluation.references import references_for
from rescorer.files.recording import Recording
from rescorer.memory import lining_up, updates
from rescorer.memory.kept import Kept
from rescorer.memory.store import WITH_CANDIDATES, Entry, Line, Store
from rescorer.memory.teachings import teaching_of
from rescorer.model.weights import LIST_STAGE
from rescorer.records import Utterance
from rescorer.tuning import updating

SHOWN = 6
STAGES = {
    LIST_STAGE: "the decoder's hypotheses",
    "combination": "the recognisers",
    "corrections": "earlier corrections",
}


class Correcting:
    """Gathers what one call of `adapt` will store, so that it is stored all at once."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.stored = {entry.name: entry for entry in store.entries()}
        self.entries: dict[str, Entry] = {}
        self._marked: dict[str, Kept] = {}

    def correct(self, name: str, series: str | None, utterances: list[Utterance], lines: list[Line]) -> None:
        old = self.stored.get(name)
        if old is None or old.kind == "document":
            self.entries[name] = Entry.of(name, series, "corrected", lines)
            log.info("%s", f"{quoted(name)}: no recognised meeting has this name, so only its words are learned")
        elif found := lining_up.corrected(old.lines(), lines):
            self.entries[name] = Entry.of(name, series or old.series, "corrected", found.lines + found.rest)
            part = f"its first {len(lines)} utterances" if found.rest else "all of it"
            log.info("%s", f"{quoted(name)}: corrected {part}, with {found.edits} words changed")
            self._mark(name, utterances)
        else:
            log.warning(
                "%s is not the stored meeting of that name, nor its start (another meeting, or a summary?), and "
                "teaches nothing; give it another name with --meeting, or say --documents",
                quoted(name),
            )
            return
        self._say_terms(self.entries[name])

    def commit(self) -> None:
        entries = self.entries | self._with_updates() if self._marked else self.entries
        self._store.put(list(entries.values()), {name: kept.packed() for name, kept in self._marked.items()})

    def _mark(self, name: str, utterances: list[Utterance]) -> None:
        """Those of the meeting's candidates that the correction covers get their errors."""
        if not (data := self._store.candidates([name]).get(name)):
            return
        kept, truth = Kept.unpacked(data), [replace(u, meeting=name) for u in in_spoken_order(utterances)]
        who = ("id", "speaker", "start", "end", "text")
        results = in_spoken_order([Utterance(meeting=name, **{k: getattr(u, k) for k in who}) for u in kept.utterances])
        count = lining_up.covered([u.text or "" for u in results], [u.text or "" for u in truth])
        try:
            said = references_for([Recording(name, records=list(results[:count]))], truth, None) if count else {}
        except RescorerError as error:
            log.warning("%s; its candidates teach nothing", error)
            return
        for utterance in kept.utterances:
            if (name, utterance.id) in said:
                updating.mark(utterance, said[name, utterance.id])
        self._marked[name] = kept

    def _with_updates(self) -> dict[str, Entry]:
        """The latest corrected meeting, with the weights that it and those before it teach."""
        corrected = [entry for entry in (self.stored | self.entries).values() if entry.kind == "corrected"]
        earlier = self._store.candidates([entry.name for entry in corrected if entry.name not in self._marked])
        meetings = {name: Kept.unpacked(data) for name, data in earlier.items()} | self._marked
        latest = [entry for entry in corrected if entry.name in meetings][-WITH_CANDIDATES:]
        meetings = {entry.name: meetings[entry.name] for entry in latest}
        found = updating.lessons(meetings, {basis for kept in self._marked.values() for basis in kept.names})
        _say_lessons(list(found.values()), updating.reliabilities(list(meetings.values())))
        kept = updates.updates_in(latest[-1:]) | {basis: own.update for basis, own in found.items() if own.update}
        return {latest[-1].name: latest[-1]._replace(updates=updates.packed(kept) if kept else None)}

    def _say_terms(self, entry: Entry) -> None:
        terms = teaching_of(entry).terms
        mended = list(dict.fromkeys(f"{term.sounds_like[0]} -> {term.text}" for term in terms if term.sounds_like))
        names = list(dict.fromkeys(term.text for term in terms))
        for label, found in (("terms", names), ("mishearings", mended)):
            if found:
                log.info("%s", f"{len(found)} {label}: {', '.join(found[:SHOWN])}" + ", ..." * (len(found) > SHOWN))


def _say_lessons(lessons: Sequence[updating.Lesson], reliabilities: dict[str, float]) -> None:
    if reliabilities:
        shares = ", ".join(f"{name or 'the main one'} {share:.0%}" for name, share in reliabilities.items())
        log.info("%s", f"right where the recognisers differ: {shares}")
    for lesson in lessons:
        outcome = "new weights kept" if lesson.update else "the weights stay"
        errors = f"{lesson.errors:.0f} errors before, {lesson.held_out_errors:.0f} on held-out parts"
        log.info("%s", f"{lesson.choices} choices among {STAGES.get(lesson.stage, lesson.stage)}: {errors}; {outcome}")
