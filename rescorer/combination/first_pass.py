"""Align a whole recording before it is rescored, so that its evidence is there from the first utterance on."""

from collections import defaultdict, deque
from collections.abc import Sequence
from itertools import accumulate, pairwise, zip_longest

from rescorer.combination.missed_turns import missed_turns
from rescorer.combination.secondary import Passage, SecondarySystems
from rescorer.core.records import Utterance, split_timed
from rescorer.core.text.alignment import aligned_positions
from rescorer.core.text.normalise import normalised_tokens
from rescorer.core.text.stumbles import MAX_REPEAT_TOKENS

END_OF_RECORDING = Utterance(text="")


class AlignedRecording:
    """Holds the passages of each utterance of the main input, by the decoder's own choice of words."""

    def __init__(self, others: SecondarySystems, transcripts: Sequence[Utterance]) -> None:
        for output in others.outputs:
            output.may_forget = False
        if transcripts:
            others.note_arrival(transcripts[0])
        found = []
        for utterance, following in zip_longest(transcripts, transcripts[1:]):
            if following:
                others.note_arrival(following)
            words, times = split_timed((utterance.text or "").split(), utterance.times)
            found.append(others.passages(utterance, words, times, following or END_OF_RECORDING))
        _note_overlapping(
            [found[place] for place in sorted(range(len(found)), key=lambda i: transcripts[i].start or 0)]
        )
        self.passages = [passage for own in found for passage in own]
        self._by_utterance: dict[tuple, deque[list[Passage]]] = defaultdict(deque)
        for utterance, own in zip(transcripts, found, strict=True):
            self._by_utterance[_key(utterance)].append(own)
        self.missed_turns = missed_turns(others.outputs, transcripts, others.language.is_english)

    def take(self, utterance: Utterance, words: list[str]) -> list[Passage]:
        """Return an utterance's passages, moved onto `words` if another hypothesis of its list has won."""
        waiting = self._by_utterance.get(_key(utterance))
        return moved_onto(waiting.popleft() if waiting else [], words)


def _note_overlapping(by_start: list[list[Passage]]) -> None:
    """Tell each utterance that knows no neighbours which words a reader will see before and after it."""
    spoken = [own for own in by_start if own[0].tokens]
    texts = [[], *([token.normalised for passage in own for token in passage.tokens] for own in spoken), []]
    for own, earlier, later in zip(spoken, texts, texts[2:], strict=False):
        if len(own) == 1 and not own[0].before and not own[0].after:
            own[0] = own[0]._replace(overlapping=(earlier[-MAX_REPEAT_TOKENS:], later[:MAX_REPEAT_TOKENS]))


def _key(utterance: Utterance) -> tuple:
    return utterance.id, utterance.start, utterance.end


def moved_onto(passages: list[Passage], words: list[str]) -> list[Passage]:
    """Make an utterance's passages refer to its words as they are now, which may have changed since their alignment."""
    if not passages or passages[0].words == words:
        return passages
    tokens = normalised_tokens(words, passages[0].english)
    old = [token.normalised for passage in passages for token in passage.tokens]
    places = aligned_positions(old, [token.normalised for token in tokens])
    places[0], places[-1] = 0, len(tokens)
    offsets = accumulate((len(passage.tokens) for passage in passages), initial=0)
    moved = []
    for passage, (start, end) in zip(passages, pairwise(offsets), strict=True):
        first = places[start] if old else 0
        versions = {
            name: own._replace(first=places[start + own.first] - first, last=places[start + own.last] - first)
            for name, own in passage.versions.items()
            if old
        }
        moved.append(passage._replace(tokens=tokens[first : places[end]], versions=versions, words=words))
    return moved
