"""Let each candidate generator that has work offer spans, and decide them as a stage."""

import dataclasses
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING

import numpy as np
from rapidfuzz.distance import LCSseq

from rescorer.core.marks import NO_TRACK, track_of
from rescorer.core.records import Hypothesis, TimeSpan, Utterance, is_transcript
from rescorer.core.text.tokenise import fold_word, may_be_spoken
from rescorer.core.text.vocabulary import UNK
from rescorer.lm.model import Model
from rescorer.lm.search.hypotheses import EncodedHypotheses, usable_times, with_branches
from rescorer.meeting.turn import Context
from rescorer.rescoring.candidates import GeneratorSettings, Given
from rescorer.rescoring.candidates.protocol import (
    Candidate,
    CandidateGenerator,
    CurrentHypothesis,
    PriorKnowledge,
    Replacement,
    Span,
)
from rescorer.rescoring.lists import own_choice
from rescorer.rescoring.results import editable_words
from rescorer.rescoring.scoring import StageDecider
from rescorer.rescoring.setup import Setup
from rescorer.rescoring.splicing import spliced
from rescorer.rescoring.stage import CandidateSet, Stage, StageWeights
from rescorer.rescoring.weight_selection import WeightSelector

if TYPE_CHECKING:
    from rescorer.adaptation.adapted_model import AdaptedModel
    from rescorer.biasing.glossary import Glossary
    from rescorer.combination.passage import Passage
    from rescorer.combination.recording_alignment import RecordingAlignment
    from rescorer.combination.secondary import SecondarySystems
    from rescorer.rescoring.listening.listener import Listener

MIN_KEPT_LETTERS = 0.5  # A candidate with a smaller share of a span's letters is a deletion, and no other spelling.


class SpanDecider:
    """Runs one meeting's generators. Each is loaded when the meeting first has something for it to do."""

    def __init__(
        self, setup: Setup, glossaries: Sequence["Glossary"], adaptation: "AdaptedModel | None",
        selector: WeightSelector, decider: StageDecider, listener: "Listener | None",
    ) -> None:  # fmt: skip
        self._setup, self._selector, self._decider = setup, selector, decider
        if adaptation and adaptation.own_corrections:
            glossaries = [*glossaries, adaptation.own_corrections]
        rules, mends_names = adaptation.rules if adaptation else {}, setup.glossary is not None or bool(adaptation)
        self._knowledge = PriorKnowledge(glossaries, rules, mends_names, setup.removal, setup.speaker_tracks, listener)
        self._generators: dict[str, CandidateGenerator] = {}
        self._given = Given(0)
        self._speakers: set[str | None] = set()
        self._alignment: RecordingAlignment | None = None
        self.others: SecondarySystems | None = None
        self.main_source = ""  # the name of the main input's recogniser, if it has one
        self.has_speakers = False  # The user says who speaks, so no speaker is taken from another recogniser.
        known = {
            Given.GLOSSARY: glossaries,
            Given.LEARNED_TERMS: adaptation and (adaptation.learned or adaptation.own_corrections),
            Given.RULES: rules,
            Given.TRACKS: setup.speaker_tracks,
            Given.AUDIO: listener,
        }
        for given, has_it in known.items():
            if has_it:
                self._note(given)

    def survey(self, transcripts: Sequence[Utterance], alignment: "RecordingAlignment | None") -> None:
        """Show the generators a whole recording before any of it is decided. A stream has no such sweep."""
        if transcripts:
            self._note(Given.TRANSCRIPTS)
        if alignment:
            self._alignment, self.others, self.main_source = alignment, alignment.others, alignment.main_source
            self._note(Given.RECOGNISERS)
        for generator in self._generators.values():
            generator.survey(transcripts, alignment.passages if alignment else ())

    def note_arrival(self, utterance: Utterance) -> None:
        if Given.NAMED_SPEAKERS not in self._given and utterance.speaker not in self._speakers:
            if may_be_spoken(utterance.speaker):
                self._note(Given.NAMED_SPEAKERS)
            self._speakers.add(utterance.speaker)
        if self.others and not self._alignment and utterance.event is None:
            self.others.note_arrival(utterance)

    def add_secondary(self, source: str, utterance: Utterance) -> None:
        """Take another recogniser's utterance live. It gets no result, and only its own first choice counts."""
        from rescorer.combination.secondary import SecondarySystems

        self._note(Given.RECOGNISERS)
        self.others = self.others or SecondarySystems()
        best = own_choice(utterance, self._setup)
        self.others.add(source, utterance, best.text, usable_times(best, utterance))

    def has_work(self, utterance: Utterance) -> bool:
        if is_transcript(utterance):
            self._note(Given.TRANSCRIPTS)
        elif track_of(utterance) != NO_TRACK:
            self._note(Given.TRACKS)
        return bool(self._generators)

    def _note(self, given: Given) -> None:
        if given not in self._given and not self._setup.first_pass:
            self._given |= given
            for settings in self._setup.generators:
                if settings.needs & given and settings.name not in self._generators:
                    self._generators[settings.name] = settings.make(self._knowledge)

    def decide(self, result: Utterance, context: Context, stages: list[Stage]) -> CurrentHypothesis:
        """Let each generator in turn offer candidates for the words chosen so far. Their stages go into `stages`."""
        words, times, confidences = editable_words(result)
        sources = [self.main_source, *(self.others.names if self.others else ())]
        passages = self._passages(result, context, words, times)
        current = CurrentHypothesis(words, times, confidences, context, sources, passages)
        for settings in self._setup.generators:
            if not (generator := self._generators.get(settings.name)):
                continue
            current = (
                self.with_moved_passages(current)
                if settings.by_recogniser or settings.needs is Given.AUDIO
                else current
            )
            spans, chosen = generator.generate(current), []
            if spans := spans if self._setup.removal or settings.removes else _without_deletions(spans):
                weights = self._selector.for_spans(settings, current)
                stages.append(
                    stage := _span_stage(settings, generator.evidence, current, spans, weights, self._setup.model)
                )
                self._decider.decide(stage)
                chosen = [
                    Replacement(span, span.candidates[candidate_set.winner], candidate_set.confidences)
                    for span, candidate_set in zip(spans, stage.sets, strict=True)
                ]
                current = spliced(current, chosen)
                stage.decided_words = current.words
            generator.conclude(current, chosen)
        return current

    def _passages(
        self, result: Utterance, context: Context, words: list[str], times: list[TimeSpan] | None
    ) -> Sequence["Passage"]:
        """Find what the other recognisers heard. Live, the next utterance is known only if it is already waiting."""
        if self._alignment:
            return self._alignment.take(result, words)
        if not self.others:
            return []
        self.others.borrower.takes_speakers &= not self.has_speakers
        return self.others.passages(result, words, times, next((turn.utterance for turn in context.nearby), None))

    def with_moved_passages(self, current: CurrentHypothesis) -> CurrentHypothesis:
        """Make the passages refer to the words as they are now."""
        if not current.passages or current.passages[0].words == current.words:
            return current
        from rescorer.combination.passage import moved_onto

        return dataclasses.replace(current, passages=moved_onto(current.passages, current.words))

    def finish(self) -> None:
        for generator in self._generators.values():
            generator.finish()
        if self.others:
            self.others.borrower.tell_user()


def _without_deletions(spans: list[Span]) -> list[Span]:
    """Drop the candidates that take words away, and the spans that are then left with no choice."""
    kept = [
        span._replace(
            candidates=[offered for offered in span.candidates if not _is_deletion(span.candidates[0], offered)]
        )
        for span in spans
    ]
    return [span for span in kept if len(span.candidates) > 1]


def _is_deletion(present: Candidate, candidate: Candidate) -> bool:
    old, new = (list(map(fold_word, offered.words)) for offered in (present, candidate))
    if len(new) >= len(old):
        return False
    return LCSseq.similarity(old, new) == len(new) or len("".join(new)) < MIN_KEPT_LETTERS * len("".join(old))


def _span_stage(
    settings: GeneratorSettings,
    evidence_names: Sequence[str],
    current: CurrentHypothesis,
    spans: list[Span],
    weights: StageWeights,
    model: Model,
) -> Stage:
    """Put each candidate on a short branch of the current hypothesis, and give it the generator's features."""
    context = current.context
    candidates = [candidate for span in spans for candidate in span.candidates]
    sizes = [len(span.candidates) for span in spans]
    bounds = list(accumulate(sizes, initial=0))
    sets = [CandidateSet(range(first, last), span) for (first, last), span in zip(pairwise(bounds), spans, strict=True)]

    encoded = EncodedHypotheses(
        [Hypothesis(" ".join(offered.words)) for offered in candidates], context.turn, context.lexicon
    )
    trunk = EncodedHypotheses([Hypothesis(" ".join(current.words), current.times)], context.turn, context.lexicon)
    firsts = trunk.token_places(0, np.repeat([span.first for span in spans], sizes))
    lasts = trunk.token_places(0, np.repeat([span.last for span in spans], sizes))
    batch, paths = with_branches(trunk.chain(context, model.timed, model.by_start), encoded, firsts, lasts)

    is_first = np.zeros(len(candidates))
    is_first[bounds[:-1]] = 1
    is_unknown = (batch.token >= batch.size) | (batch.token == UNK)
    evidence = np.array([candidate.evidence for candidate in candidates], float)
    features = np.column_stack([evidence, is_first, np.diff(encoded.offsets), paths.sums(is_unknown.astype(float))])
    names = (*evidence_names, "first", "words", "unknown")
    return Stage(
        settings.name, sets, encoded, batch, paths, names, features, weights, generator=settings, current=current
    )
