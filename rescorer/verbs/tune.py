"""Tuning a model's decision for word errors on one decoder's output."""

from collections.abc import Sequence
from dataclasses import replace

from rescorer import limits
from rescorer.components import REGISTRY
from rescorer.decision.scorer import Scorer
from rescorer.decision.setup import make_setup
from rescorer.errors import log
from rescorer.evaluation.references import references_for
from rescorer.files.folders import PathLike
from rescorer.files.formats import ReadOptions
from rescorer.files.inputs import Inputs, read_recordings
from rescorer.memory.memory import Memory, as_memory
from rescorer.model.model import Model
from rescorer.tuning.fitting import fitted_weights, rough_weights
from rescorer.tuning.lists import Lists
from rescorer.verbs.replay import replayed


def tune(
    inputs: Inputs,
    references: Inputs,
    model: Model | PathLike | None = None,
    *,
    memory: Memory | PathLike | None = None,
    scorers: Sequence[Scorer] = (),
    passes: int = 1,
    latency: float = limits.LATENCY,
    first_pass_lm: PathLike | None = None,
    lexical: bool = True,
    options: ReadOptions | None = None,
) -> Model:
    """Give a copy of the model with weights that minimise expected word errors, or that change nothing if none help.

    Args:
        inputs: A recogniser's output: paths, records or dicts, or a list of them.
        references: What was really said in them.
        model: A `Model` or its path. None is the embedded model.
        memory: A `Memory` or its folder. The meetings are replayed in order into a scratch copy of it.
        scorers: Your own features of whole hypotheses; see `Scorer`.
        passes: 2 lets each utterance know the whole first pass.
        latency: Seconds that a result waits for overlapping speech.
        first_pass_lm: The decoder's own language model (ARPA or ours), to subtract.
        lexical: Allow weights for single words and bigrams.
        options: How to read files.

    Example:
        >>> rescorer.tune("demo/nbest.jsonl", "demo/reference.jsonl", "demo/demo.model").save("tuned.model")
    """
    setup = make_setup(
        model, scorers=scorers, passes=passes, latency=latency, first_pass_lm=first_pass_lm, shortlist=False
    )
    recordings = read_recordings(inputs, options)
    truth = references_for(recordings, references, options)
    stored = as_memory(memory)

    def lists(current: Model) -> Lists:
        found = replayed(recordings, replace(setup, model=current), stored)
        return Lists((item, truth[key]) for item in found if (key := (item.result.meeting, item.result.id)) in truth)

    # Contexts, and a lattice's candidates, depend on the decisions; so decide once roughly, and look again.
    untuned = replace(setup.model, weights=None)
    found = lists(replace(untuned, weights=rough_weights(lists(untuned))))
    weights, report = fitted_weights(found, REGISTRY, lexical)
    if report["changes nothing"]:
        log.warning("nothing beat the first pass on held-out folds, so the tuned model changes nothing")
    return replace(untuned, weights=weights, notes={**untuned.notes, "tuning": report})
