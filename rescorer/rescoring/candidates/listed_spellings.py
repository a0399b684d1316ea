"""Give terms their listed spelling where their letters alone settle it, in any language and script."""

from functools import lru_cache

from rescorer.biasing.learned_glossary import LearnedGlossary
from rescorer.biasing.spelling_rules import SpellingRules
from rescorer.core.text.frequency import ENGLISH, language_of
from rescorer.core.text.sentences import has_case
from rescorer.core.text.tokenise import tokens
from rescorer.rescoring.candidates.protocol import Candidate, CurrentHypothesis, PriorKnowledge, RuleGenerator, Span

LANGUAGE_SAMPLE = 200  # The language is settled after this many tokens.
_rules_of = lru_cache(maxsize=8)(SpellingRules)


class ListedSpellings(RuleGenerator):
    def __init__(self, knowledge: PriorKnowledge) -> None:
        # What was learned from this very meeting is left to `LearnedTerms`, which keeps it from the corrected speech.
        self._glossaries = [
            glossary
            for glossary in knowledge.glossaries
            if not isinstance(glossary, LearnedGlossary) or glossary.own_grams is None
        ]
        self._sample: list[str] = []
        self._language, self._cased = ENGLISH, False

    def generate(self, current: CurrentHypothesis) -> list[Span]:
        if not self._glossaries:
            return []
        text = " ".join(current.words)
        self._cased |= has_case(text)
        if len(self._sample) < LANGUAGE_SAMPLE:
            self._sample += tokens(text)[:LANGUAGE_SAMPLE]
            self._language = language_of(self._sample)
        spans: list[Span] = []
        for glossary in self._glossaries:
            taken = {place for span in spans for place in range(span.first, span.last)}
            for first, last, words in _rules_of(glossary).respellings(current.words, self._language, self._cased):
                if taken.isdisjoint(range(first, last)):
                    spans.append(self.rule_span(current, range(first, last), Candidate(words, glossary.source, ())))
        return sorted(spans, key=lambda span: span.first)
