"""Turn a candidate generator's spans into a stage that can be scored."""

from itertools import accumulate, pairwise

import numpy as np

from rescorer.core.records import Hypothesis
from rescorer.core.text.vocabulary import UNK
from rescorer.lm.model import Model
from rescorer.lm.search.branches import with_branches
from rescorer.lm.search.hypotheses import EncodedHypotheses
from rescorer.rescoring.candidate_set import CandidateSet, Stage, StageWeights
from rescorer.rescoring.candidates.protocol import CandidateGenerator, CurrentHypothesis, Span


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
