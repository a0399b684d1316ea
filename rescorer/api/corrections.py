"""Learn from corrected transcripts, and report what was learned."""

from collections import defaultdict
from collections.abc import Sequence

from msgspec.structs import replace

from rescorer.adaptation import checked_words, correction_alignment, placement
from rescorer.adaptation.attribution import with_speakers
from rescorer.adaptation.learned import counts_of
from rescorer.adaptation.store import MAX_MEETINGS_WITH_CANDIDATES, Change, Entry, Line, Store
from rescorer.adaptation.stored_candidates import StoredCandidates, packed_updates, updates_in
from rescorer.biasing.learned_glossary import LearnedGlossary
from rescorer.core.errors import RescorerError, counted, log, quoted
from rescorer.core.marks import SHOWN, marks_of, whole_id
from rescorer.core.records import Utterance
from rescorer.io.proofread_lines import merged
from rescorer.io.recording import Recording
from rescorer.lm.weights import LIST_STAGE
from rescorer.metrics.pairing import in_spoken_order
from rescorer.metrics.references import references_for
from rescorer.rescoring.candidates import STYLES
from rescorer.rescoring.tuning import updating

MAX_SHOWN, MAX_LISTED = 6, 20
STAGES = {
    LIST_STAGE: "the decoder's hypotheses",
    **dict.fromkeys(STYLES.values(), "the recognisers"),
    "corrections": "earlier corrections",
}


class CorrectionBatch:
    """Gathers what one call of `adapt` will store, so that it is stored all at once."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.stored = {entry.name: entry for entry in store.entries()}
        self.entries: dict[str, Entry] = {}
        self._placed: list[placement.Placement] = []
        self._marked: dict[str, StoredCandidates] = {}

    def knows_meeting(self, name: str) -> bool:
        return any(entry.kind != "document" for entry in placement.entries_named(self.stored, name))

    def speakers_of(self, name: str) -> set[str | None]:
        return {line.speaker for entry in placement.entries_named(self.stored, name) for line in entry.lines()}

    def add_document(self, entry: Entry) -> None:
        self._take(placement.place_entry(self.stored | self.entries, entry))

    def correct(self, entry: Entry, utterances: list[Utterance]) -> None:
        known, lines = self.stored | self.entries, entry.lines()
        old = placement.matching_entry(known, entry.name, lines) or known.get(entry.name)
        if old and old.kind == "corrected" and placement.is_other_part(old.lines(), lines):
            name = self._take(placement.joined(old, old.lines(), entry))
        elif (
            old is None or old.kind == "document" or _is_only_written(old) and not placement.is_same(old.lines(), lines)
        ):
            name = self._take(placement.as_new(known, entry))
            log.info("%s", f"{quoted(name)}: no recognised meeting has this name, so only its words are learned")
        elif correction := correction_alignment.corrected(old.lines(), lines):
            whole = Entry.of(old.name, entry.series or old.series, "corrected", correction.lines + correction.rest)
            name = self._take(placement.Placement(whole, True, placement.replacement(old, whole.lines())))
            part = f"its first {len(lines)} utterances" if correction.rest else "all of it"
            log.info("%s", f"{quoted(name)}: corrected {part}, with {correction.edits} words changed")
            self._mark(name, utterances)
        else:
            log.warning(
                "%s is not the stored meeting of that name, nor its start (another meeting, or a summary?), and "
                "teaches nothing; give it another name with --meeting, or say --documents",
                quoted(entry.name),
            )
            return
        self._log_terms(self.entries[name])

    def name_by_content(self, lines: list[Line], name: str) -> str:
        """Return the name of the stored meeting that has these words, or else the given name."""
        if not (same_words := placement.entry_with_words(self.stored, lines)):
            return name
        log.info("%s has the words of the stored meeting %s, and corrects it", quoted(name), quoted(same_words.name))
        return same_words.name

    def take_proofread(self, name: str, series: str | None, utterances: list[Utterance], is_named: bool) -> bool:
        """Learn from the words that a person checked in the page, and tell whether there were any."""
        utterances = in_spoken_order(utterances)
        shown = checked_words.shown_lines(utterances)
        recognised = self._recognised_for(name, shown)
        lines = [line for utterance in utterances for line in checked_words.lines_of(utterance, recognised)]
        checked = [line for line in lines if line.confidences is None]
        if not checked:
            return False
        old = self._proofread_meeting(name, shown, checked, is_named)
        if old is None:
            name = self._take(
                placement.as_new(self.stored | self.entries, Entry.of(name, series, "corrected", checked))
            )
        elif placement.word_count([x for x in old.lines() if x.confidences is None]) > placement.word_count(checked):
            log.warning("%s keeps its corrected text, which covers more than this file does", quoted(old.name))
            return True
        else:
            # The words that nobody checked stay as automatic text, if the memory had them already.
            attributed = with_speakers(old.lines(), lines)
            kept = [line for line in attributed if line.confidences is None or b'"confidences"' in old.data]
            name = self._take(placement.Placement(Entry.of(old.name, series or old.series, "corrected", kept), True))
            self._mark_checked(name, utterances)
        log.info("%s: learned from the %d words that were checked", quoted(name), placement.word_count(checked))
        self._log_terms(self.entries[name])
        return True

    def _recognised_for(self, name: str, shown: list[Line]) -> dict[str, str]:
        entry = placement.matching_entry(self.stored, name, shown) or placement.entry_with_words(self.stored, shown)
        stored = entry.lines() if entry else []
        is_usable = any(line.heard for line in stored) and placement.is_same(stored, shown)
        return correction_alignment.recognised_for(stored, shown) if is_usable else {}

    def _proofread_meeting(self, name: str, shown: list[Line], checked: list[Line], is_named: bool) -> Entry | None:
        """Find the stored meeting that a proofread file is of, or the checked words that it gave before."""
        named = [entry for entry in placement.entries_named(self.stored, name) if entry.kind != "document"]
        texts = {line.text for line in checked}
        for entry in named:
            lines = entry.lines()
            if placement.is_same(lines, shown) or 2 * sum(line.text in texts for line in lines) > len(lines):
                return entry
        if named and is_named:
            raise RescorerError(f"this proofread file is of another meeting than the stored {quoted(name)}")
        return None if is_named else placement.entry_with_words(self.stored, shown)

    def _mark_checked(self, name: str, utterances: list[Utterance]) -> None:
        """Count the errors of the stored candidates that the checked words settle."""
        if not (data := self._store.candidates([name]).get(name)):
            return
        kept, parts = StoredCandidates.unpacked(data), defaultdict(list)
        for utterance in utterances:
            parts[whole_id(utterance)].append(utterance)
        by_id = {whole: merged(of_whole) for whole, of_whole in parts.items() if whole} | {u.id: u for u in utterances}
        for stored in kept.utterances:
            if (proofread := by_id.get(stored.id)) and marks_of(proofread)[SHOWN] == stored.text:
                updating.count_checked_errors(
                    stored, (proofread.text or "").split(), checked_words.checked_marks(proofread)
                )
        self._marked[name] = kept

    def _take(self, placed: placement.Placement) -> str:
        assert placed.entry is not None  # Only recognised text is ever turned away.
        self.entries[placed.entry.name] = placed.entry
        self._placed.append(placed)
        return placed.entry.name

    def commit(self) -> None:
        entries = self.entries | self._with_updates() if self._marked else self.entries

        def change(stored: dict[str, Entry]) -> Change:
            if any(stored.get(name) != self.stored.get(name) for name in entries):
                raise RescorerError(
                    f"{self._store.folder}: another process changed these meetings meanwhile; try again"
                )
            return Change(list(entries.values()), {name: kept.packed() for name, kept in self._marked.items()})

        self._store.update(change)
        for placed in self._placed:
            placed.announce()
        for entry in list(self.entries.values())[:MAX_LISTED]:
            log.info("%s", f"stored {entry.name} as {_described(entry)}")
        if len(self.entries) > MAX_LISTED:
            log.info("and %d more, which `rescorer memory` lists", len(self.entries) - MAX_LISTED)

    def _mark(self, name: str, utterances: list[Utterance]) -> None:
        """Count the errors of the meeting's stored candidates, as far as the correction covers them."""
        if not (data := self._store.candidates([name]).get(name)):
            return
        kept, truth = StoredCandidates.unpacked(data), [replace(u, meeting=name) for u in in_spoken_order(utterances)]
        who = ("id", "speaker", "start", "end", "text")
        results = in_spoken_order([Utterance(meeting=name, **{k: getattr(u, k) for k in who}) for u in kept.utterances])
        count = correction_alignment.covered([u.text or "" for u in results], [u.text or "" for u in truth])
        try:
            said = references_for([Recording(name, records=list(results[:count]))], truth, None) if count else {}
        except RescorerError as error:
            log.warning("%s; its candidates teach nothing", error)
            return
        for utterance in kept.utterances:
            if (name, utterance.id) in said:
                updating.count_errors(utterance, said[name, utterance.id])
        self._marked[name] = kept

    def _with_updates(self) -> dict[str, Entry]:
        """Return the latest corrected meeting, with the weight updates that it and those before it give."""
        corrected = [entry for entry in (self.stored | self.entries).values() if entry.kind == "corrected"]
        earlier = self._store.candidates([entry.name for entry in corrected if entry.name not in self._marked])
        meetings = {name: StoredCandidates.unpacked(data) for name, data in earlier.items()} | self._marked
        latest = [entry for entry in corrected if entry.name in meetings][-MAX_MEETINGS_WITH_CANDIDATES:]
        meetings = {entry.name: meetings[entry.name] for entry in latest}
        outcomes = updating.outcomes(
            meetings, {setup_key for kept in self._marked.values() for setup_key in kept.names}
        )
        _log_outcomes(list(outcomes.values()), updating.reliabilities(list(meetings.values())))
        kept = updates_in(latest[-1:]) | {
            setup_key: outcome.update for setup_key, outcome in outcomes.items() if outcome.update
        }
        return {latest[-1].name: latest[-1]._replace(updates=packed_updates(kept) if kept else None)}

    def _log_terms(self, entry: Entry) -> None:
        glossary = LearnedGlossary([counts_of(entry)])
        names = [term.text for term in glossary.terms]
        substitutions = [f"{heard} -> {term.text}" for term in glossary.terms for heard in term.sounds_like]
        for label, examples in (("term", names), ("mishearing", substitutions)):
            if examples:
                shown = ", ".join(examples[:MAX_SHOWN]) + (", ..." if len(examples) > MAX_SHOWN else "")
                log.info("%s", f"{counted(len(examples), label)}: {shown}")


def _is_only_written(entry: Entry) -> bool:
    """Tell whether an entry is written text with no recognised meeting behind it."""
    return entry.kind == "corrected" and all(x.heard is None and x.confidences is None for x in entry.lines())


def _described(entry: Entry) -> str:
    lines = entry.lines()
    if entry.kind == "document":
        return f"a document of {placement.word_count(lines)} words"
    speakers = list(dict.fromkeys(line.speaker for line in lines if line.speaker))
    names = ", ".join(speakers[:MAX_SHOWN]) + (", ..." if len(speakers) > MAX_SHOWN else "")
    described = f"a corrected meeting of {placement.word_count(lines)} words" + (
        f", spoken by {names}" if names else ""
    )
    like_glossary = len(lines) == len(speakers) > 2 and lines[0].start is None
    return described + (" (if those are terms, forget it and say --documents)" if like_glossary else "")


def _log_outcomes(outcomes: Sequence[updating.UpdateOutcome], reliabilities: dict[str, float]) -> None:
    if reliabilities:
        shares = ", ".join(f"{name or 'the main one'} {share:.0%}" for name, share in reliabilities.items())
        log.info("%s", f"right where the recognisers differ: {shares}")
    for outcome in outcomes:
        verdict = "new weights kept" if outcome.update else "the weights stay"
        errors = f"{outcome.errors:.0f} errors before, {outcome.held_out_errors:.0f} on held-out parts"
        log.info(
            "%s", f"{outcome.choices} choices among {STAGES.get(outcome.stage, outcome.stage)}: {errors}; {verdict}"
        )
