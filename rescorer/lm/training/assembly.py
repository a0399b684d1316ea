"""Choose and train the components, and fit the gate that mixes them on held-out meetings."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np
from msgspec import structs

from rescorer.core.errors import RescorerError, log
from rescorer.core.progress import track
from rescorer.core.records import Utterance, best_text
from rescorer.core.text.tokenise import is_anonymous
from rescorer.lm.components import BASE, REGISTRY, component_class
from rescorer.lm.components.protocol import Component, NotEnoughData, Settings
from rescorer.lm.components.training_data import Corpus, TrainingData
from rescorer.lm.gate import Gate, fit_gate, fixed_gate
from rescorer.lm.model import Model
from rescorer.lm.ngram.kneser_ney import estimate
from rescorer.lm.ngram.table import ngram_path
from rescorer.lm.training.base_model import TrainingInputs
from rescorer.lm.word_model import Ensemble

_WHOLE = ("classes", "rank", "window", "iterations")

Meetings = list[tuple[int, list[Utterance]]]  # Each meeting comes with the number of its corpus.
MIN_WORDS = 5_000  # With less text and no dev data, the components keep their prior weights.
HELD_OUT_SHARE = 0.15
MAX_HELD_OUT_WORDS = 130_000
# At least this share of the held-out utterances must be by speakers that the training data lacks.
MIN_UNSEEN_SHARE = 0.03
UNSEEN_SPEAKER_STEP = 5  # Otherwise one held-out meeting in this many is replayed without its speakers' names.


def chosen_components(names: Iterable[str] | str | None, settings: Mapping[str, Any]) -> dict[str, Settings]:
    """Settings by component, in the registry's order. `settings` has keys such as "mslm.classes"."""
    if isinstance(names, str):
        names = names.split(",")
    asked = set(REGISTRY) if names is None else {name.strip().lower() for name in names} - {BASE, ""}
    classes = {name: component_class(name) for name in asked}
    result = {name: dict(classes[name].defaults) for name in REGISTRY if name in asked}
    for key, value in settings.items():
        name, _, option = key.partition(".")
        if option not in result.get(name, {}):
            known = ", ".join(f"{name}.{option}" for name in result for option in result[name]) or "none"
            raise RescorerError(f"unknown setting {key!r}; the chosen components have: {known}")
        allowed = classes[name].choices.get(option)
        if allowed and value not in allowed:
            raise RescorerError(f"{key} must be one of {', '.join(allowed)}, not {value!r}")
        result[name][option] = _parsed(key, value, result[name][option])
    return result


def _parsed(key: str, value: Any, default: Any) -> Any:
    option = key.partition(".")[2]
    if isinstance(default, str):
        return str(value)
    if isinstance(default, bool):
        if str(value).lower() not in ("true", "false"):
            raise RescorerError(f"{key} must be true or false, not {value!r}")
        return str(value).lower() == "true"
    least = 0.01 if option in ("classes", "rank", "decay", "exponent", "weight") else 0
    most = {"decay": 1, "weight": 2, "exponent": 30, "window": 10**7}.get(option, 4000)
    try:
        number = int(value) if option in _WHOLE else float(value)
        if least <= number <= most:
            return number
    except (ValueError, TypeError):
        pass
    kind = "whole number" if option in _WHOLE else "number"
    raise RescorerError(f"{key} must be a {kind} from {least} to {most}, not {value!r}")


def with_components(
    model: Model, given: TrainingInputs, dev: list[list[Utterance]] | None, wanted: dict[str, Settings], strict: bool
) -> Model:
    meetings = [(n, item.utterances()) for n, corpus in enumerate(given.recordings()) for item in corpus]
    by_start = wanted.get("mslm", {}).get("alignment") == "start"

    def replayed(part: Meetings, keep_batches: bool = False) -> Corpus:
        return Corpus(track(part, "Replaying meetings", len(part)), model.vocabulary, by_start, keep_batches)

    corpus = replayed(meetings)
    held = _with_unseen_speakers(_capped([(0, meeting) for meeting in dev]), meetings, wanted) if dev else None
    data = TrainingData(model.vocabulary, model.table, corpus, replayed(held, True) if held else None)
    if held or given.arpas or model.notes["training words"] < MIN_WORDS:
        components = list(_trained(data, wanted, strict))
        return replace(model, components=components, gate=gate_for(data, components)) if components else model
    rest, held = _split(meetings)
    part = replayed(rest)
    table = estimate(ngram_path(model.table.nodes), part.history, part.word, data.size, listable=True)
    trial = TrainingData(model.vocabulary, table, part, replayed(_with_unseen_speakers(held, rest, wanted), True))
    first = {component.name: component for component in _trained(trial, wanted, False, quiet=True)}
    chosen = {name: first[name].settings if name in first else wanted[name] for name in wanted}
    components = list(_trained(data, chosen, strict))
    if not components:
        return model
    alike = [(c.name, _shape(c, trial)) for c in components] == [(c.name, _shape(c, trial)) for c in first.values()]
    gate = gate_for(trial, list(first.values())) if alike else gate_for(data, components)
    return replace(model, components=components, gate=gate)


def _shape(component: Component, data: TrainingData) -> tuple[int, int]:
    probs, signals, _ = component.predict(data.sample(1)[0], component.new_state())
    return probs.shape[1], signals.shape[1]


def _trained(data: TrainingData, wanted: dict[str, Settings], strict: bool, quiet: bool = False) -> Iterator[Component]:
    for name, settings in track(wanted.items(), "Training components", len(wanted)):
        try:
            if not len(data.train.word) and name != "cache":
                raise NotEnoughData("it needs transcripts, not only ARPA files")
            yield component_class(name).train(data, settings)
        except NotEnoughData as error:
            if strict:
                raise RescorerError(f"cannot train {name}: {error}") from None
            if not quiet:
                log.info("skipping %s: %s", name, error)


def gate_for(data: TrainingData, components: Sequence[Component]) -> Gate:
    prior = [1.0, *(weight for component in components for weight in component.prior)]
    if data.dev is None or not data.dev.batches:
        return fixed_gate(prior)
    predictions = []
    batches = track(data.dev.batches, "Weighing components", len(data.dev.batches))
    for _, meeting in groupby(batches, lambda batch: id(batch.context.lexicon)):  # Each meeting has its own lexicon.
        ensemble = Ensemble(components)
        for batch in meeting:
            probs, signals, traces = ensemble.predict(batch)
            ensemble.conclude(batch, traces, len(batch) - 1)
            predictions.append((probs, signals))
    known = data.known[data.dev.word]
    probs, signals = (np.concatenate(part)[known] for part in zip(*predictions, strict=True))
    return fit_gate(probs, signals, data.dev.previous_word[known], data.size, prior)


def _words(meetings: Meetings) -> np.ndarray:
    return np.array([sum(best_text(u).count(" ") + 1 for u in utterances) for _, utterances in meetings])


def _capped(meetings: Meetings) -> Meetings:
    """Choose evenly spaced meetings, cut short if need be, with about MAX_HELD_OUT_WORDS at most."""
    meetings = meetings[:: max(int(_words(meetings).sum() // MAX_HELD_OUT_WORDS), 1)]
    share = min(1.5 * MAX_HELD_OUT_WORDS / max(_words(meetings).sum(), 1), 1.0)
    return [(origin, utterances[: max(int(len(utterances) * share), 1)]) for origin, utterances in meetings]


def _with_unseen_speakers(held: Meetings, known: Meetings, wanted: dict[str, Settings]) -> Meetings:
    """Add speakers that the model lacks to the held-out data, or the gate would mix wildly for them."""
    names = {u.speaker for _, utterances in known for u in utterances if not is_anonymous(u.speaker)}
    unknown = [u.speaker not in names for _, utterances in held for u in utterances]
    if "speaker" not in wanted or sum(unknown) >= MIN_UNSEEN_SHARE * len(unknown):
        return held
    nameless = [
        (origin, [structs.replace(u, speaker=f"another {u.speaker}") for u in utterances])
        for origin, utterances in held[::UNSEEN_SPEAKER_STEP]
    ]
    return held + nameless


def _split(meetings: Meetings) -> tuple[Meetings, Meetings]:
    """Hold out whole meetings when there are enough of them, and otherwise the end of each."""
    words = _words(meetings)
    share = min(HELD_OUT_SHARE, MAX_HELD_OUT_WORDS / words.sum())
    step = round(1 / share)
    held = np.arange(len(meetings)) % step == step // 2
    if share / 3 < words[held].sum() / words.sum() < share * 2:
        return [m for m, out in zip(meetings, held, strict=True) if not out], meetings[step // 2 :: step]
    cuts = [len(utterances) - int(len(utterances) * share) for _, utterances in meetings]
    pairs = list(zip(meetings, cuts, strict=True))
    return [(n, u[:cut]) for (n, u), cut in pairs], [(n, u[cut:]) for (n, u), cut in pairs]
