"""Turn a stage's totals into probabilities, without the caution that only keeps the present words in place."""

import numpy as np

from rescorer.rescoring.candidate_set import CandidateSet, Stage


def beliefs(stage: Stage, candidate_set: CandidateSet) -> np.ndarray:
    """Return the chance that each candidate of a set is the best one."""
    rows = slice(candidate_set.rows.start, candidate_set.rows.stop)
    totals = stage.totals[rows]
    if generator := stage.generator:
        for name in generator.cautions:
            totals = totals - generator.defaults.dense[name] * stage.features[rows, stage.names.index(name)]
    odds = np.exp(totals - totals.max())
    return odds / odds.sum()
