"""Check that another recogniser's recording belongs to a meeting, before any of its words count."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace
from rapidfuzz.distance import Indel, LCSseq

from rescorer.combination.system_output import MAX_SEGMENT_SECONDS
from rescorer.core.errors import log, quoted
from rescorer.core.records import TimeSpan, Utterance, best_text, even_times, timed_words
from rescorer.core.text.tokenise import tokens, word_tokens

ANCHOR_WORDS = 4  # A phrase this long that each recording has once ties the two together.
JUDGED_WORDS = 100  # With fewer words on either side, nothing is concluded.
MIN_SHARED = 0.04  # They must share this much of the shorter recording's phrases. Other audio shares under 0.01.
MIN_ANCHORS = 5
MIN_SHIFT = 0.5  # A shift of fewer seconds is ignored.
MAX_SCATTER = 3.0  # The anchors may lie this many seconds around the shift.
SCATTER_PERCENTILE = 75
SAME_TEXT = 0.6  # Two texts of the same speech are at least this similar.


class _Transcript:
    """Indexes the words of utterances that have a `text`."""

    def __init__(self, utterances: Sequence[Utterance]) -> None:
        self.by_id = {u.id: u for u in utterances}
        self.tokens: list[str] = []
        times = []
        for u in utterances:
            timed = u.start is not None and u.end is not None and (u.times or u.end - u.start <= MAX_SEGMENT_SECONDS)
            for word, start, end in timed_words(u):
                parts = word_tokens(word)
                self.tokens += parts
                times += [sum(part_span) / 2 if timed else np.nan for part_span in even_times(len(parts), start, end)]
        phrases = list(zip(*(self.tokens[skip:] for skip in range(ANCHOR_WORDS)), strict=False))
        self.phrases = Counter(phrases)
        self.anchors = {phrase: time for phrase, time in zip(phrases, times, strict=False) if self.phrases[phrase] == 1}

    def shared(self, other: "_Transcript") -> float:
        return len(self.phrases.keys() & other.phrases.keys()) / max(min(len(self.phrases), len(other.phrases)), 1)


def by_start(utterances: list[Utterance]) -> list[Utterance]:
    return utterances if any(u.start is None for u in utterances) else sorted(utterances, key=lambda u: u.start or 0.0)


def same_speech(one: Sequence[str], other: Sequence[str]) -> bool:
    """Tell whether two recordings' texts are clearly of the same speech, in that most of their words match in order."""
    ours, theirs = (tokens(" ".join(texts)) for texts in (one, other))
    return LCSseq.similarity(ours, theirs) > SAME_TEXT * max((len(ours) + len(theirs)) / 2, ANCHOR_WORDS)


def screened(meeting: str, main: list[Utterance], others: dict[str, list[Utterance]]) -> dict[str, list[Utterance]]:
    """Drop outputs that are for other audio or repeat another, correct shifted clocks, and drop coinciding ids."""
    ours, kept = _Transcript(by_start(main)), {}
    texts = [ours.tokens]
    for source, given in others.items():
        utterances = by_start(given)
        theirs, where = _Transcript(utterances), f"meeting {quoted(meeting)}: {quoted(source)}"
        if _is_other_audio(ours, theirs, where):
            continue
        if len(theirs.tokens) >= JUDGED_WORDS and theirs.tokens in texts:
            log.warning("%s is left out: it has just the same words as another input", where)
        else:
            texts.append(theirs.tokens)
            utterances = _on_our_clock(utterances, ours, theirs, where)
            kept[source] = utterances if _share_ids(ours, theirs) else [replace(u, id=None) for u in utterances]
    return kept


def on_main_clock(main: Sequence[Utterance], utterances: list[Utterance], where: str) -> list[Utterance]:
    """Return another transcript with its clock corrected, or nothing if it is for other audio."""
    ours, theirs = _Transcript(main), _Transcript(utterances)
    return [] if _is_other_audio(ours, theirs, where) else _on_our_clock(utterances, ours, theirs, where)


def on_same_clock(main: Sequence[Utterance], utterances: list[Utterance], where: str) -> list[Utterance]:
    """Correct the clock of a transcript that is known to be of the same speech."""
    return _on_our_clock(utterances, _Transcript(by_start(list(main))), _Transcript(utterances), where)


def _is_other_audio(ours: _Transcript, theirs: _Transcript, where: str) -> bool:
    is_other = min(len(ours.tokens), len(theirs.tokens)) >= JUDGED_WORDS and ours.shared(theirs) < MIN_SHARED
    if is_other:
        log.warning("%s is left out: its words are those of other audio", where)
    return is_other


def _share_ids(ours: _Transcript, theirs: _Transcript) -> bool:
    """Tell whether the same ids name the same utterances. Ids that were counted from 1 can coincide."""
    shared = ours.by_id.keys() & theirs.by_id.keys()
    pairs = [(best_text(ours.by_id[key]).lower(), best_text(theirs.by_id[key]).lower()) for key in shared]
    return sum(Indel.similarity(a, b) for a, b in pairs) >= SAME_TEXT * sum(len(a) + len(b) for a, b in pairs)


def _on_our_clock(utterances: list[Utterance], ours: _Transcript, theirs: _Transcript, where: str) -> list[Utterance]:
    gaps = np.array(
        [time - theirs.anchors[phrase] for phrase, time in ours.anchors.items() if phrase in theirs.anchors]
    )
    gaps = gaps[np.isfinite(gaps)]
    if len(gaps) < MIN_ANCHORS:
        return utterances
    shift = round(float(np.median(gaps)), 3)
    if np.percentile(np.abs(gaps - shift), SCATTER_PERCENTILE) > MAX_SCATTER:
        log.warning("%s has a clock that drifts or jumps; aligning it without its times", where)
        return [moved(u, None) for u in utterances]
    if abs(shift) < MIN_SHIFT:
        return utterances
    log.warning("%s has a shifted clock; moving it by %+.1f s", where, shift)
    return [moved(u, shift) for u in utterances]


def moved(utterance: Utterance, shift: float | None) -> Utterance:
    """Shift an utterance's times. A shift of None removes them."""

    def spans(times: list[TimeSpan] | None) -> list[TimeSpan] | None:
        return None if times is None or shift is None else [(start + shift, end + shift) for start, end in times]

    start, end = (None if time is None or shift is None else time + shift for time in (utterance.start, utterance.end))
    return replace(utterance, start=start, end=end, times=spans(utterance.times))
