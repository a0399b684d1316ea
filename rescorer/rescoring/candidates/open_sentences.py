"""Take the capital from an utterance's first word when recovered words have shown that the sentence before goes on."""

from collections.abc import Sequence

from rescorer.core.records import best_text
from rescorer.core.text.sentences import ends_sentence, split_punctuation, uncapitalised
from rescorer.rescoring.candidates.protocol import (
    Candidate,
    CurrentHypothesis,
    PriorKnowledge,
    Replacement,
    RuleGenerator,
    Span,
)


class OpenSentences(RuleGenerator):
    def __init__(self, knowledge: PriorKnowledge) -> None:
        self._open_speakers: tuple[str | None, ...] = ()  # who has just lost a full stop, if anybody

    def generate(self, current: CurrentHypothesis) -> list[Span]:
        if not current.words or current.context.turn.utterance.speaker not in self._open_speakers:
            return []
        versions = (version for passage in current.passages[:1] for version in passage.versions.values())
        heard = (word for version in versions for word in version.words if word.segment.is_cased)
        word = uncapitalised(
            current.words[0], {split_punctuation(text).bare for word in heard for text in word.written}
        )
        candidate = Candidate([word], "", (), is_fitted=True)
        return [self.rule_span(current, range(1), candidate)] if word != current.words[0] else []

    def conclude(self, current: CurrentHypothesis, chosen: Sequence[Replacement]) -> None:
        turn = current.context.turn
        last_words = [*best_text(turn.utterance).rsplit(maxsplit=1)[-1:], *current.words[-1:]]
        self._open_speakers = (turn.utterance.speaker,) if list(map(ends_sentence, last_words)) == [True, False] else ()
