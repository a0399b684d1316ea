"""Share out the words that other recognisers heard in a gap between two utterances of the main input.

The aligner offers them all to the later utterance. A recording shows which of them end the earlier one.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise, takewhile
from typing import NamedTuple

from rapidfuzz.distance import Indel

from rescorer.combination.aligner import MAX_LEAD_PAUSE, MAX_LEAD_WORDS
from rescorer.combination.confusion_network import LONG_TOKENS
from rescorer.combination.passage import Passage
from rescorer.combination.system_output import SystemOutput, Usage, Word, overlap
from rescorer.core.records import Seconds
from rescorer.core.text.alignment import aligned_positions

EDGE_TOKENS = 12  # Where this many tokens agree at a passage's edge, nothing needs aligning.
MAX_LATE_WORDS = 2
SpeakerTurns = Sequence[tuple[str, Seconds, Seconds]]


class _Gap(NamedTuple):
    """One recogniser's words between its last match in the earlier passage and its first in the later."""

    before: Word
    words: list[Word]
    after: Word


def share_gap(
    earlier: Passage, later: Passage, start: Seconds, outputs: Mapping[str, SystemOutput], turns: SpeakerTurns | None
) -> None:
    """Change the passages' versions in place. `start` is that of the later one.

    One recogniser with word times decides, and the others follow by their words, so that their votes stay together.
    """
    gaps = {name: gap for name, output in outputs.items() if (gap := _gap_of(name, earlier, later, output))}
    timed = [gap for gap in gaps.values() if gap.words and gap.after.segment.exact]
    if not timed:
        return
    guide = max(timed, key=lambda gap: (gap.after.segment.is_cased, len(gap.words)))
    outside = _words_before(guide, start, later.texts[0])
    ending = _ending_words(guide, outside, turns)
    foreign = _words_of_others(guide, outside, turns)
    for name, gap in gaps.items():
        _move_to_earlier(name, earlier, later, gap, gap.words[: _same_place(guide, ending, gap)])
        _release(name, later, gap.words[: _same_place(guide, foreign, gap)])
        version = later.versions[name]
        lead = len(set(gap.words[: _same_place(guide, outside, gap)]).intersection(version.words))
        if outside - ending >= LONG_TOKENS and lead < len(version.words) and version.words[lead].written:
            later.versions[name] = version._replace(lead=lead)


def _same_place(guide: _Gap, place: int, gap: _Gap) -> int:
    """Map a position among the guide's words to another recogniser's. Its longest pause nearby settles a doubt."""
    if not place:
        return 0
    ours, theirs = ([word.normalised for word in side.words] for side in (guide, gap))
    latest = int(aligned_positions(ours, theirs)[place])
    earliest = len(theirs) - int(aligned_positions(ours[::-1], theirs[::-1])[len(ours) - place])
    pauses = _pauses([gap.before, *gap.words, gap.after])
    return max(range(min(earliest, latest), max(earliest, latest) + 1), key=pauses.__getitem__)


def _pauses(words: Sequence[Word]) -> list[Seconds]:
    return [-overlap(one.span, other.span) if one.span and other.span else 0.0 for one, other in pairwise(words)]


def _gap_of(name: str, earlier: Passage, later: Passage, output: SystemOutput) -> _Gap | None:
    first, second = earlier.versions.get(name), later.versions.get(name)
    if not (first and second and first.last == len(earlier.tokens) and second.first == 0):
        return None
    before = _innermost_match(earlier.texts[::-1], first.words[::-1])
    after = _innermost_match(later.texts, second.words)
    if before is None or after is None or not 0 < after.place - before.place <= MAX_LEAD_WORDS:
        return None
    words = output.between(before.place + 1, after.place)
    own = {*first.words, *second.words}
    is_free = all(not word.is_suspect and (word in own or word.usage is not Usage.ALIGNED) for word in words)
    return _Gap(before, words, after) if is_free else None


def _innermost_match(tokens: list[str], words: list[Word]) -> Word | None:
    """Find the first word that stands for one of the tokens. Aligning backwards keeps chance matches out of the gap."""
    if tokens and words and tokens[:EDGE_TOKENS] == [word.normalised for word in words[:EDGE_TOKENS]]:
        return words[0]
    blocks = Indel.opcodes(tokens[::-1], [word.normalised for word in words[::-1]]).as_matching_blocks()
    runs = [block for block in blocks if block.size > 1]
    return words[len(words) - runs[-1].b - runs[-1].size] if runs else None


def _words_before(gap: _Gap, start: Seconds, next_token: str) -> int:
    """Count the words before a time. Times are rough, so a sentence or a gap that ends just after it counts whole."""
    count = sum((word.middle or 0.0) < start for word in gap.words)
    near = enumerate([*gap.words, gap.after][count : count + MAX_LATE_WORDS + 1], count)
    ends = (place for place, word in near if word.opens_sentence or word is gap.after and word.normalised == next_token)
    return next(ends, count) if count else 0


def _ending_words(gap: _Gap, outside: int, turns: SpeakerTurns | None) -> int:
    """Count the words that end the earlier utterance, of the `outside` that were said before the later one.

    The speakers show that, or else the sentences. No long pause lies among them.
    """
    words = gap.words[:outside]
    pauses = _pauses([gap.before, *words])
    words = words[: len(list(takewhile(lambda pause: pause <= MAX_LEAD_PAUSE, pauses)))]
    if not words:
        return 0
    speaker = _speaker_of(gap.before, turns)
    if speaker is not None and speaker != _speaker_of(gap.after, turns):
        speakers = takewhile(lambda own: own in (speaker, None), (_speaker_of(word, turns) for word in words))
        count = max((place for place, own in enumerate(speakers, 1) if own), default=0)
    else:
        count = len(list(takewhile(lambda word: word.segment.is_cased and not word.opens_sentence, words)))
    following = [*gap.words, gap.after]
    return next(place for place in range(count, -1, -1) if not place or following[place].written)


def _words_of_others(gap: _Gap, outside: int, turns: SpeakerTurns | None) -> int:
    """Count the words up to the last that the user's turns give to somebody other than the later speaker."""
    if not turns or (speaker := _speaker_of(gap.after, turns)) is None:
        return 0
    places = (
        place for place, word in enumerate(gap.words[:outside], 1) if _speaker_of(word, turns) not in (speaker, None)
    )
    return max(places, default=0)


def _release(name: str, later: Passage, words: list[Word]) -> None:
    """Take words out of the later passage. They may still become a turn of their own."""
    version = later.versions[name]
    count = len(set(words).intersection(version.words))
    if count and version.words[count].written:
        for word in version.words[:count]:
            word.usage = Usage.UNUSED
        later.versions[name] = version._replace(words=version.words[count:])


def _speaker_of(word: Word, turns: SpeakerTurns | None) -> str | None:
    """The user's turns outrank a recogniser's labels."""
    if turns is None:
        return word.segment.speaker
    return next((speaker for speaker, start, end in turns if start <= (word.middle or 0.0) <= end), None)


def _move_to_earlier(name: str, earlier: Passage, later: Passage, gap: _Gap, moved: list[Word]) -> None:
    first, second = earlier.versions[name], later.versions[name]
    if not moved or moved[-1].place <= first.words[-1].place or not [*gap.words, gap.after][len(moved)].written:
        return
    for word in moved:
        word.usage = Usage.ALIGNED
    kept = [word for word in first.words if word.place <= gap.before.place]
    earlier.versions[name] = first._replace(words=[*kept, *moved])
    later.versions[name] = second._replace(words=[word for word in second.words if word.place > moved[-1].place])
