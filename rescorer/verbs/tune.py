"""Tuning a model's decision for word errors on one decoder's output."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from rescorer import limits
from rescorer.decision.pipeline import Decision
from rescorer.decision.scorer import Scorer
from rescorer.decision.setup import Setup, make_setup
from rescorer.errors import RescorerError, log
from rescorer.evaluation.references import references_for
from rescorer.files.folders import PathLike
from rescorer.files.formats import ReadOptions
from rescorer.files.inputs import Inputs
from rescorer.memory.memory import Memory, as_memory
from rescorer.model.model import Model, as_model
from rescorer.terms.glossary_file import Glossaries
from rescorer.tuning.stages import advised_stages, plain_stages
from rescorer.verbs.also import Also, read_with_others
from rescorer.verbs.replay import replayed


def tune(
    inputs: Inputs,
    references: Inputs,
    model: Model | PathLike | None = None,
    *,
    also: Also = None,
    glossary: Glossaries = None,
    pretrained: PathLike | None = None,
    about: PathLike | None = None,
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
        also: Other recognisers' output for the same audio: a list with an entry each, which is like `inputs`, or a
            dict of those by name.
        glossary: Names and terms to expect: a file, or a list of terms.
        pretrained: A causal language model that follows the conversation: a GGUF file or a Hugging Face folder.
        about: What it is told of the meeting beforehand, as text or a file: a title, an agenda, who attends.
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
    untuned = replace(as_model(model), weights=None, proposer_weights={}, pretrained=None, selection=None)
    setup = make_setup(
        untuned, first_pass_lm, glossary=glossary, pretrained=pretrained, about=about, scorers=scorers,
        passes=passes, latency=latency, shortlist=False, options=options,
    )  # fmt: skip
    recordings = read_with_others(inputs, also, options)
    truth = references_for(recordings, references, options)
    if stored := as_memory(memory):
        stored.note_if_new()

    def decided(current: Setup) -> Iterator[tuple[Decision, list[str]]]:
        found = replayed(recordings, replace(current, model=current.model.deciding), stored)
        return ((item, truth[key]) for item in found if (key := (item.result.meeting, item.result.id)) in truth)

    tuned, accounts = plain_stages(replace(setup, pretrained=None), decided, lexical)
    if not accounts:
        raise RescorerError("nothing to tune on: no utterance has both a reference and two different hypotheses")
    if setup.pretrained:
        tuning, more_accounts = advised_stages(replace(setup, model=tuned), decided, lexical)
        tuned, accounts = replace(tuned, pretrained=tuning), accounts | more_accounts
    if all(account["changes nothing"] for account in accounts.values()):
        log.warning("nothing beat the first pass on held-out folds, so the tuned model changes nothing")
    notes = {key: value for key, value in tuned.notes.items() if not key.endswith("tuning")}
    return replace(tuned, notes=notes | accounts)
