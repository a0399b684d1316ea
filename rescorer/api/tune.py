"""Tune a model's weights for word errors on one decoder's output."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from rescorer.adaptation.memory import Memory, as_memory
from rescorer.api.recorded import replayed
from rescorer.api.secondary_inputs import Also, Audio, read_with_secondary
from rescorer.api.setup import listening_for, make_setup, style_in_force
from rescorer.biasing.glossary_file import Glossaries
from rescorer.core import limits
from rescorer.core.errors import RescorerError, log
from rescorer.core.marks import is_recovered
from rescorer.io.folders import PathLike
from rescorer.io.formats import ReadOptions
from rescorer.io.inputs import Inputs
from rescorer.io.recording import Recording
from rescorer.lm.model import Model, as_model
from rescorer.metrics.references import references_for
from rescorer.rescoring.pipeline import Decision
from rescorer.rescoring.recording import swept
from rescorer.rescoring.scorer import Scorer
from rescorer.rescoring.setup import Setup
from rescorer.rescoring.tuning.stages import tune_beside, tune_stages


def tune(
    inputs: Inputs,
    references: Inputs,
    model: Model | PathLike | None = None,
    *,
    also: Also = None,
    listen: Audio | None = None,
    whisper: PathLike | None = None,
    language: str | None = None,
    threads: int | None = None,
    device: str = "cpu",
    speakers: Inputs | None = None,
    style: str | None = None,
    glossary: Glossaries = None,
    pretrained: PathLike | None = None,
    about: PathLike | None = None,
    memory: Memory | PathLike | None = None,
    scorers: Sequence[Scorer] = (),
    passes: int = 1,
    latency: float = limits.LATENCY,
    first_pass_lm: PathLike | None = None,
    lexical: bool = True,
    all_components: bool = False,
    options: ReadOptions | None = None,
) -> Model:
    """Give a copy of the model with weights that minimise expected word errors, or that change nothing if none help.

    Args:
        inputs: A recogniser's output: paths, records or dicts, or a list of them.
        references: What was really said in them.
        model: A `Model` or its path. None is the embedded model.
        also: Other recognisers' output for the same audio: a list with one entry like `inputs` for each, or a
            dict of those by name.
        listen: The recording, to check the words against: a file, a file for each speaker, or a folder in which
            each meeting has a file or a folder of its name. It needs the extra `whisper`.
        whisper: The Whisper model that listens, by its name or folder. None is openai/whisper-small.
        language: The language's code, such as "de". None detects it.
        threads: The most cores that Whisper uses.
        device: Where Whisper runs: "cpu", "cuda", "cuda:N" or "auto".
        speakers: Who spoke when: an RTTM file, or any transcript with speakers. Utterances are cut where they change.
        style: "main" keeps the main input's way with stumbles, and "verbatim" seeks every spoken word. None is "main",
            unless the model was tuned for "verbatim".
        glossary: Names and terms to expect: a file, or a list of terms.
        pretrained: A causal language model that follows the conversation: a GGUF file or a Hugging Face folder.
        about: Text or a file that tells the pretrained model about the meeting, such as its title or agenda.
        memory: A `Memory` or its folder. The meetings are replayed in order into a scratch copy of it.
        scorers: Your own features of whole hypotheses; see `Scorer`.
        passes: 2 lets each utterance know the whole recording.
        latency: Seconds that a result waits for overlapping speech.
        first_pass_lm: The decoder's own language model (ARPA or ours), to subtract.
        lexical: Allow weights for single words and bigrams.
        all_components: Keep even the components that earn nothing on held-out folds, which are otherwise skipped.
        options: How to read files.

    Example:
        >>> rescorer.tune("demo/nbest.jsonl", "demo/reference.jsonl", "demo/demo.model").save("tuned.model")
    """
    given = as_model(model)
    style = style_in_force(given, style)
    untuned = replace(given, weights=None, span_weights={}, pretrained=None, selection=None)
    setup = make_setup(
        untuned, first_pass_lm, style=style, glossary=glossary, pretrained=pretrained, about=about, scorers=scorers,
        passes=passes, latency=latency, for_tuning=True, options=options,
    )  # fmt: skip
    recordings = read_with_secondary(inputs, also, options, speakers=speakers, audio=listen)
    if listening := listening_for(listen, whisper, language, threads, device):
        setup = replace(setup, listening=replace(listening, heard={}))
    truth = references_for([_as_cut(recording, setup) for recording in recordings], references, options)
    if stored := as_memory(memory):
        stored.note_if_new()

    def replay(current: Setup) -> Iterator[tuple[Decision, list[str]]]:
        decided = replayed(recordings, replace(current, model=current.model.deciding), stored)
        return ((item, truth[key]) for item in decided if (key := (item.result.meeting, item.result.id)) in truth)

    tuned, reports = tune_stages(replace(setup, costly_model=None), replay, lexical, all_components)
    if not reports:
        raise RescorerError("nothing to tune on: no utterance has both a reference and two different hypotheses")
    if setup.costly_model:
        tuning, more_reports = tune_beside(setup.costly_model, replace(setup, model=tuned), replay, lexical)
        tuned, reports = replace(tuned, pretrained=tuning), reports | more_reports
    if all(report["changes nothing"] for report in reports.values()):
        log.warning("nothing beat the first pass on held-out folds, so the tuned model changes nothing")
    if tuned.selection:
        skipped = [component.name for component in tuned.components if component.name not in tuned.selection.names]
        log.info("the tuned model skips %s, which earned nothing; --all-components keeps them", ", ".join(skipped))
    notes = {key: value for key, value in tuned.notes.items() if not key.endswith("tuning")}
    return replace(tuned, notes=notes | reports)


def _as_cut(recording: Recording, setup: Setup) -> Recording:
    """Return the recording with the utterances that will be decided, which its speakers may have cut."""
    if not recording.speakers:
        return recording
    return replace(
        recording, records=[record for record in swept(recording, setup).records if not is_recovered(record)]
    )
