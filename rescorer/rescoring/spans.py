"""Turn a candidate generator's spans into a stage that can be scored."""

from itertools import accumulate, pairwise

import numpy as np
from rapidfuzz.distance import LCSseq

from rescorer.core.records import Hypothesis
from rescorer.core.text.tokenise import fold_word
from rescorer.core.text.vocabulary import UNK
from rescorer.lm.model import Model
from rescorer.lm.search.branches import with_branches
from rescorer.lm.search.hypotheses import EncodedHypotheses
from rescorer.rescoring.candidate_set import CandidateSet, Stage, StageWeights
from rescorer.rescoring.candidates.protocol import Candidate, CandidateGenerator, CurrentHypothesis, Span

MIN_KEPT_LETTERS = 0.5  # A candidate with a smaller share of a span's letters is a deletion, and no other spelling.


def without_deletions(spans: list[Span]) -> list[Span]:
    """Drop the candidates that take words away, and the spans that are then left with no choice."""
    kept = [
        span._replace(candidates=[own for own in span.candidates if not _is_deletion(span.candidates[0], own)])
        for span in spans
    ]
    return [span for span in kept if len(span.candidates) > 1]


def _is_deletion(present: Candidate, candidate: Candidate) -> bool:
    old, new = (list(map(fold_word, own.words)) for own in (present, candidate))
    if len(new) >= len(old):
        return False
    return LCSseq.similarity(old, new) == len(new) or len("".join(new)) < MIN_KEPT_LETTERS * len("".join(old))


def span_stage(
    generator: CandidateGenerator, current: CurrentHypothesis, spans: list[Span], weights: StageWeights, model: Model
) -> Stage:
    """Put each candidate on a short branch of the current hypothesis, and give it the generator's features."""
    context = current.context
    candidates = [candidate for span in spans for candidate in span.candidates]
    sizes = [len(span.candidates) for span in spans]
    bounds = list(accumulate(sizes, initial=0))
    sets = [CandidateSet(range(first, last), span) for (first, last), span in zip(pairwise(bounds), spans, strict=True)]

    encoded = EncodedHypotheses([Hypothesis(" ".join(own.words)) for own in candidates], context.turn, context.lexicon)
    encoded.kept = np.arange(len(candidates))
    trunk = EncodedHypotheses([Hypothesis(" ".join(current.words), current.times)], context.turn, context.lexicon)
    firsts = trunk.token_places(0, np.repeat([span.first for span in spans], sizes))
    lasts = trunk.token_places(0, np.repeat([span.last for span in spans], sizes))
    batch, paths = with_branches(trunk.chain(context, model.timed, model.by_start), encoded, firsts, lasts)

    is_first = np.zeros(len(candidates))
    is_first[bounds[:-1]] = 1
    is_unknown = (batch.token >= batch.size) | (batch.token == UNK)
    evidence = np.array([candidate.evidence for candidate in candidates], float)
    features = np.column_stack([evidence, is_first, np.diff(encoded.offsets), paths.sums(is_unknown.astype(float))])
    names = (*generator.evidence, "first", "words", "unknown")
    return Stage(generator.name, sets, encoded, batch, paths, names, features, weights, generator, current)
