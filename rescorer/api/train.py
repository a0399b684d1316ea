"""Train the base n-gram model first, and then whatever components were chosen."""

from collections.abc import Iterable, Mapping
from typing import Any

from rescorer.core import limits, validation
from rescorer.core.errors import RescorerError, expect
from rescorer.io.formats import ReadOptions
from rescorer.io.inputs import Inputs, checked_options, read_recordings
from rescorer.lm.model import Model
from rescorer.lm.training import base_model
from rescorer.lm.training.assembly import chosen_components
from rescorer.lm.training.base_model import TrainingInputs


def train(
    corpora: Inputs,
    *,
    dev: Inputs | None = None,
    order: int = limits.ORDER,
    components: Iterable[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    options: ReadOptions | None = None,
) -> Model:
    """Train a model on transcripts and ARPA files.

    Args:
        corpora: Paths, each of which is a corpus, or records.
        dev: Held-out text that weighs the corpora and the components. Without it, a part of the corpora is held out,
            and the components are then trained again on all of it.
        order: The order of the base n-gram, from 1 to 6.
        components: The names of the components to build. None builds every one that the data supports.
        settings: The components' settings, such as `{"mslm.classes": 500}`.
        options: How to read files.

    Example:
        >>> rescorer.train("demo/earlier.txt", order=3, components=["cache"]).describe()["order"]
        3
    """
    expect(settings, Mapping | None, "settings", "a dict")
    if components is not None:
        components = ",".join(validation.names(components, "components"))
    if not 1 <= (order := validation.whole_number(order, "the order")) <= limits.MAX_ORDER:
        raise RescorerError(f"the order must be from 1 to {limits.MAX_ORDER}, not {order}")
    wanted = chosen_components(components, settings or {})
    given = TrainingInputs.sort(corpora, checked_options(options))
    lexicon = base_model.starting_lexicon(given)
    texts = [given.sentences(items, lexicon, meetings_follow=bool(wanted)) for items in given.corpora.values()]
    if not given.arpas and not any(len(tokens) for tokens, _ in texts):
        raise RescorerError(f"{', '.join(given.corpora) or 'the input'}: there are no words to train on")
    vocabulary = lexicon.frozen()
    held = dev_text = None
    if dev is not None:
        held = [recording.utterances() for recording in read_recordings(dev, given.options, "transcripts")]
        dev_text = base_model.known_sentences([utterance for meeting in held for utterance in meeting], vocabulary)
        if not dev_text.tokens.any():
            raise RescorerError("the dev data has no words that the training data has")
    table, weights = base_model.base_table(given, lexicon, texts, dev_text, order)
    notes = {"training words": sum(len(tokens) for tokens, _ in texts)}
    model = Model(vocabulary, table, notes={**notes, "corpus weights": weights} if weights else notes)
    if not wanted:
        return model
    from rescorer.lm.training.assembly import with_components

    return with_components(model, given, held, wanted, strict=components is not None)
