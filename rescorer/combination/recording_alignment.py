"""Align a whole recording before it is rescored, and find the turns that only the other recognisers heard."""

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, pairwise, zip_longest
from typing import NamedTuple

from rapidfuzz.distance import LCSseq
from sortedcontainers import SortedKeyList

from rescorer.combination.aligner import MOSTLY, SystemAligner, is_mostly_in
from rescorer.combination.anchors import search_limits
from rescorer.combination.gaps import share_gap
from rescorer.combination.passage import Passage, moved_onto
from rescorer.combination.secondary import SecondarySystems
from rescorer.combination.system_output import MAX_SEGMENT_SECONDS, SystemOutput, Usage, Word, overlap
from rescorer.core.records import SECONDS_PER_WORD, Seconds, TimeSpan, Utterance, span_of, split_timed
from rescorer.core.text.loops import longest_loop
from rescorer.core.text.normalise import normalised_words
from rescorer.core.text.stumbles import MAX_REPEAT_TOKENS
from rescorer.core.text.tokenise import tokens

MIN_TOKENS, MIN_LONE_TOKENS = 2, 4
NEAR = 3.0  # If the main input has the same words within this many seconds, they only failed to align.

END_OF_RECORDING = Utterance(text="")


class MissedTurn(NamedTuple):
    span: TimeSpan
    speaker: str | None
    words: list[Word]


def missed_turns(
    outputs: Sequence[SystemOutput], main: Sequence[Utterance], english: bool, trusted: SystemOutput | None = None
) -> list[MissedTurn]:
    """Call this when all of the main input has been aligned.

    At least two recognisers must have a turn, or else the `trusted` one must have it as a whole sentence.
    """
    timed = SortedKeyList((u for u in main if span_of(u)), key=lambda u: u.start)
    taken = SortedKeyList(key=lambda turn: min(turn.span))
    for output in sorted(outputs, key=lambda candidate_output: not candidate_output.is_cased):
        for turn in _unused_runs(output) if output.timed else ():
            start, end = turn.span
            texts = [word.normalised for word in turn.words]
            others = (other.words_during(start - NEAR, end + NEAR) for other in outputs if other is not output)
            is_sure = output is trusted and MIN_LONE_TOKENS <= len(texts) == len(turn.words[0].segment.words)
            if not is_sure and not any(is_mostly_in(texts, list(filter(_is_free, words))) for words in others):
                continue
            earlier = taken.irange_key(start - MAX_SEGMENT_SECONDS, end)
            near = (u for u in timed.irange_key(start - MAX_SEGMENT_SECONDS, end + NEAR) if u.end > start - NEAR)
            is_there = any(LCSseq.similarity(texts, _tokens(u, english)) >= MOSTLY * len(texts) for u in near)
            if not is_there and all(overlap(turn.span, earlier_turn.span) <= 0 for earlier_turn in earlier):
                taken.add(turn)
    return list(taken)


def _is_free(word: Word) -> bool:
    return word.usage is Usage.UNUSED and not word.is_suspect


def _tokens(utterance: Utterance, english: bool) -> list[str]:
    return normalised_words((utterance.text or "").split(), english)


def _unused_runs(output: SystemOutput) -> Iterator[MissedTurn]:
    for (segment, is_free), run in groupby(output.words, lambda word: (word.segment, _is_free(word))):
        words = list(run)
        if not is_free or len(words) < MIN_TOKENS or segment.span is None:
            continue
        if longest_loop([word.normalised for word in words]).is_unnatural:
            continue
        if len(words) == len(segment.words):
            yield MissedTurn(segment.span, segment.speaker, words)
        else:
            start, end = words[0].middle or 0.0, words[-1].middle or 0.0
            yield MissedTurn((start - SECONDS_PER_WORD / 2, end + SECONDS_PER_WORD / 2), segment.speaker, words)


class RecordingAlignment:
    """Holds the passages of each utterance of the main input, by the decoder's own choice of words."""

    def __init__(
        self,
        main_source: str,
        transcripts: Sequence[Utterance],
        by_source: Mapping[str, Sequence[Utterance]],
        speaker_turns: Sequence[tuple[str, Seconds, Seconds]] | None = None,
        trusted: str | None = None,
    ) -> None:
        """Add all the other recognisers' words at once, since a recording does not say when they arrived.

        `speaker_turns` is None unless the user has said who spoke when. `trusted` names a recogniser that decodes
        only where it has detected speech.
        """
        self.main_source, self.others = main_source, (others := SecondarySystems())
        others.borrower.takes_speakers = speaker_turns is None and not any(u.speaker for u in transcripts)
        others.language.add(token for utterance in transcripts for token in tokens(utterance.text or ""))
        for source, utterances in by_source.items():
            for utterance in utterances:
                others.add(source, utterance, utterance.text or "", utterance.times)
        for output in others.outputs:
            output.may_forget = False
        if transcripts:
            others.note_arrival(transcripts[0])
        by_utterance, limits = [], _limits_by_aligner(others, transcripts)
        for number, (utterance, following) in enumerate(zip_longest(transcripts, transcripts[1:])):
            for aligner, of_aligner in limits.items():
                aligner.limit = of_aligner[number]
            if following:
                others.note_arrival(following)
            words, times = split_timed((utterance.text or "").split(), utterance.times)
            by_utterance.append(others.passages(utterance, words, times, following or END_OF_RECORDING))
        outputs = dict(zip(others.names, others.outputs, strict=True))
        for utterance, (earlier, later) in zip(transcripts[1:], pairwise(by_utterance), strict=True):
            if utterance.start is not None and earlier[-1].after:
                share_gap(earlier[-1], later[0], utterance.start, outputs, speaker_turns)
        _note_overlapping(
            [by_utterance[place] for place in sorted(range(len(by_utterance)), key=lambda i: transcripts[i].start or 0)]
        )
        self.passages = [passage for utterance_passages in by_utterance for passage in utterance_passages]
        self.missed_turns = missed_turns(
            others.outputs, transcripts, others.language.is_english, outputs.get(trusted or "")
        )
        self._by_utterance: dict[tuple, deque[list[Passage]]] = defaultdict(deque)
        for utterance, utterance_passages in zip(transcripts, by_utterance, strict=True):
            self._by_utterance[_key(utterance)].append(utterance_passages)

    def take(self, utterance: Utterance, words: list[str]) -> Sequence[Passage]:
        """Return an utterance's passages, moved onto `words` if another hypothesis of its list has won."""
        if not (alike := self._by_utterance.get(_key(utterance))):
            return []
        alike.rotate(-1)  # Utterances with the same key come in turn, and again in a second pass.
        return moved_onto(alike[-1], words)


def _limits_by_aligner(others: SecondarySystems, transcripts: Sequence[Utterance]) -> dict[SystemAligner, list[int]]:
    """Limit the aligners that go by text. One match too far ahead would double all the words that it skips."""
    is_timed = all(map(span_of, transcripts))
    by_text = [aligner for aligner in others.aligners if not (is_timed and aligner.output.timed)]
    main = [_tokens(utterance, others.language.is_english) for utterance in transcripts] if by_text else []
    return {aligner: search_limits(main, [word.normalised for word in aligner.output.words]) for aligner in by_text}


def _note_overlapping(by_start: list[list[Passage]]) -> None:
    """Tell each utterance that knows no neighbours which words a reader will see before and after it."""
    spoken = [utterance_passages for utterance_passages in by_start if utterance_passages[0].tokens]
    texts = [
        [],
        *(
            [token.normalised for passage in utterance_passages for token in passage.tokens]
            for utterance_passages in spoken
        ),
        [],
    ]
    for utterance_passages, earlier, later in zip(spoken, texts, texts[2:], strict=False):
        if len(utterance_passages) == 1 and not utterance_passages[0].before and not utterance_passages[0].after:
            utterance_passages[0].overlapping = earlier[-MAX_REPEAT_TOKENS:], later[:MAX_REPEAT_TOKENS]


def _key(utterance: Utterance) -> tuple:
    return utterance.id, utterance.start, utterance.end
