"""Rescore recorded meetings in this process, in several, or on a Dask cluster."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from msgspec.structs import replace

from rescorer.api.recorded import Outcome, rescore_meeting
from rescorer.api.secondary_inputs import Also, Audio, read_with_secondary
from rescorer.api.setup import checked_jobs, listening_for, make_setup
from rescorer.api.unmatched import listed_in, note_unmatched
from rescorer.core import limits
from rescorer.core.cpus import usable_cores
from rescorer.core.errors import OnError, RescorerError, expect, fail, log
from rescorer.core.progress import track
from rescorer.core.records import Utterance
from rescorer.io.folders import PathLike
from rescorer.io.formats import ReadOptions
from rescorer.io.inputs import Inputs, read_recordings
from rescorer.io.jsonl import Packed
from rescorer.io.proofread_lines import joined
from rescorer.io.recording import Recording
from rescorer.lm.model import Model, as_model
from rescorer.rescoring.change_counts import ChangeCounts
from rescorer.rescoring.recording import decisions
from rescorer.rescoring.scorer import Scorer
from rescorer.rescoring.setup import Keep

if TYPE_CHECKING:
    from rescorer.adaptation.memory import Memory
    from rescorer.biasing.glossary_file import Glossaries


MAX_AUTOMATIC_JOBS = 4
BYTES_PER_JOB = 2 << 20  # Less JSON than this is not worth a process.


def rescore(
    inputs: Inputs,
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
    glossary: "Glossaries" = None,
    pretrained: PathLike | None = None,
    about: PathLike | None = None,
    memory: "Memory | PathLike | None" = None,
    scorers: Sequence[Scorer] = (),
    passes: int = 1,
    latency: float = limits.LATENCY,
    first_pass: bool = False,
    first_pass_lm: PathLike | None = None,
    doubts: bool = False,
    removal: bool = True,
    speaker_tracks: bool = False,
    keep: Keep = "winner",
    beam: float = limits.BEAM,
    max_states: int = limits.MAX_STATES,
    jobs: int | None = 1,
    scheduler: str | None = None,
    on_error: OnError | None = None,
    options: ReadOptions | None = None,
) -> list[Utterance]:
    """Give one result for each utterance: meeting by meeting, in order of end time.

    Args:
        inputs: A recogniser's output: paths, records or dicts, or a list of them.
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
        memory: A `Memory` or its folder. It is updated as each meeting ends.
        scorers: Your own features of whole hypotheses; see `Scorer`.
        passes: 2 lets each utterance know the whole recording.
        latency: Seconds that a result waits for overlapping speech.
        first_pass: Give the decoder's own choice.
        first_pass_lm: The decoder's own language model (ARPA or ours), to subtract.
        doubts: Add to each result's `extra` the places that are most worth checking, with their alternatives.
        removal: False removes no word: not as leakage, as made up, or by another recogniser's vote.
        speaker_tracks: Each speaker was recognised from a track of their own, so leakage between them is removed.
        keep: "nbest" or "lattice" adds the rescored list or lattice to each result.
        beam: The beam of the lattice search, in log posterior.
        max_states: The number of model states to keep at one lattice node.
        jobs: Processes, or with a pretrained model threads, to spread meetings over. None picks by the work.
        scheduler: The address of a Dask cluster to use instead.
        on_error: Takes the error of each bad utterance or file, and the rest go on. Without it the first is raised.
        options: How to read files.

    Example:
        >>> rescorer.rescore([{"hypotheses": ["see you", "see who"]}])[0].text
        'see you'
    """
    jobs = None if jobs is None else checked_jobs(jobs)
    expect(on_error, Callable | None, "on_error", "a function")
    stored = None
    if memory is not None:
        from rescorer.adaptation.memory import as_memory

        stored = as_memory(memory)
    if stored:
        stored.note_if_new()
    if listen is not None:
        if scheduler:
            raise RescorerError("a cluster's workers have no recordings; use jobs instead of a scheduler")
        jobs = jobs or 1  # Whisper uses all the cores for one meeting.
    if stored is None and jobs is None and pretrained is not None:
        jobs = min(usable_cores(), MAX_AUTOMATIC_JOBS)
    setup = make_setup(
        model, scorers=scorers, passes=passes, latency=latency, first_pass=first_pass, first_pass_lm=first_pass_lm,
        doubts=doubts, removal=removal, speaker_tracks=speaker_tracks, keep=keep, beam=beam, max_states=max_states,
        style=style, glossary=glossary, pretrained=pretrained, about=about, options=options, jobs=jobs or 1,
        shows_hypotheses=False,
    )  # fmt: skip
    recordings = read_with_secondary(inputs, also, options, on_error or fail, speakers, listen)
    at_once = 1 if stored else min(jobs or 1, max(len(recordings), 1))
    setup = dataclasses.replace(setup, listening=listening_for(listen, whisper, language, threads, device, at_once))
    if jobs is None:
        jobs = 1 if stored else _useful_jobs(recordings)
    outcomes: Iterator[Outcome]
    if stored is None and (scheduler or jobs > 1 and len(recordings) > 1):
        from rescorer.api.parallel import distributed_outcomes

        outcomes = distributed_outcomes(recordings, setup, jobs, scheduler)
    else:
        if scheduler or jobs > 1 and stored:
            log.info("meetings that share a memory run in order, in this process")
        outcomes = (rescore_meeting(recording, setup, stored, on_error is None) for recording in recordings)
    results, had_choice, changes = [], False, ChangeCounts()
    for outcome in track(outcomes, "Rescoring", len(recordings)) if len(recordings) > 1 else outcomes:
        for error in outcome.errors:
            (on_error or fail)(error)
        results += joined(outcome.results)
        had_choice |= outcome.had_choice
        changes.update(outcome.changes)
    if results and not had_choice and not first_pass:
        log.warning(
            "each utterance has one hypothesis, so there is nothing to choose from; add --listen, --also or --glossary"
        )
    if not first_pass:
        note_unmatched(listed_in(setup, stored), results)
    changes.tell_user()
    return results


def _useful_jobs(recordings: Sequence[Recording]) -> int:
    size = sum(
        len(record.json) for recording in recordings for record in recording.records if isinstance(record, Packed)
    )
    return max(min(usable_cores(), MAX_AUTOMATIC_JOBS, size // BYTES_PER_JOB), 1)


def tag(
    inputs: Inputs, model: Model | PathLike, *, latency: float = limits.LATENCY, options: ReadOptions | None = None
) -> list[Utterance]:
    """Give the records as they are, with `act` set. A list or lattice is tagged by its winner.

    Args:
        inputs: Transcripts or a recogniser's output.
        model: A `Model` that was trained on labelled acts, or its path.
        latency: Seconds that a result waits for overlapping speech.
        options: How to read files.

    Example:
        >>> labelled = [{"text": "is it done", "act": "question"}, {"text": "it is done", "act": "statement"}] * 20
        >>> rescorer.tag([{"text": "is it done"}], rescorer.train(labelled, components=["acts"]))[0].act
        'question'
    """
    setup = make_setup(dataclasses.replace(as_model(model), selection=None), latency=latency)  # `acts` may be skipped.
    taggers = [component for component in setup.model.components if component.name == "acts"]
    if not taggers:
        raise RescorerError('the model has no `acts` component; train it on transcripts with "act" labels')
    recordings = read_recordings(inputs, options, "transcripts")
    return [
        replace(decision.turn.utterance, act=decision.result.act)
        for recording in track(recordings, "Tagging", len(recordings))
        for decision in decisions(Recording(recording.name, records=list(recording.utterances())), setup)
    ]
