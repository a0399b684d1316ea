"""Define the `rescore` command."""

import os
from typing import Annotated, Any

from typer import Option

import rescorer
from rescorer.cli import guards
from rescorer.cli import options as shared
from rescorer.cli.partial_results import write_or_fail
from rescorer.core import limits
from rescorer.core.errors import RescorerError

TO_HELP = f"Write this format. By default, OUT's suffix decides. The formats are {shared.WRITTEN}."
JOBS_HELP = (
    "Work on this many meetings at once. The default is up to 4, depending on the size of the input, and 1 with audio."
)


@shared.reads_files
def rescore(
    inputs: shared.Paths,
    also: shared.Also = None,
    listen: shared.Listen = None,
    whisper: shared.Whisper = None,
    language: shared.Language = None,
    threads: shared.Threads = None,
    device: shared.Device = "cpu",
    speakers: shared.Speakers = None,
    style: shared.Style = None,
    glossary: shared.Glossary = None,
    model: shared.OptionalModel = None,
    pretrained: shared.Pretrained = None,
    about: shared.About = None,
    output: shared.Output = "-",
    to: Annotated[str | None, Option("--to", metavar="FORMAT", help=TO_HELP)] = None,
    doubts: shared.Doubts = False,
    no_removal: shared.NoRemoval = False,
    speaker_tracks: shared.SpeakerTracks = False,
    memory: shared.MemoryPath = None,
    scopes: shared.Scopes = shared.ALL_SCOPES,
    incremental: shared.Incremental = False,
    passes: shared.Passes = 1,
    latency: shared.Latency = limits.LATENCY,
    first_pass: Annotated[
        bool, Option("--first-pass", help="Give the decoder's own choice, without rescoring.")
    ] = False,
    first_pass_lm: shared.FirstPassLm = None,
    beam: Annotated[
        float, Option("--beam", metavar="X", help="The beam of the lattice search, in log posterior.")
    ] = limits.BEAM,
    max_states: Annotated[
        int, Option("--max-states", metavar="N", help="The most LM states to keep at one lattice node.")
    ] = limits.MAX_STATES,
    jobs: Annotated[
        int | None,
        Option("--jobs", metavar="N", help=JOBS_HELP),
    ] = None,
    scheduler: Annotated[
        str | None, Option("--scheduler", metavar="ADDRESS", help="The address of a Dask scheduler to run on.")
    ] = None,
    options: Any = None,
) -> None:
    """Choose the best words from N-best lists, lattices or several recognisers."""
    from rescorer.io.inputs import NO_UTTERANCES
    from rescorer.io.outputs import SAME, kept_for, output_format, write_records

    to = output_format(output, to)
    guards.check_results(
        output,
        [*inputs, *(also or []), *guards.files_among(listen), speakers, model, pretrained, about, *(glossary or [])],
        options,
    )
    if to == SAME:
        guards.check_same(output, inputs, options)
    elif os.path.isdir(output):
        raise RescorerError(f"{output}: cannot write: it is a folder")
    errors: list[RescorerError] = []
    results = rescorer.rescore(
        inputs, model, also=also, speakers=speakers, memory=shared.memory_from(memory, scopes, incremental),
        style=style, glossary=glossary, pretrained=pretrained, about=about, passes=passes, latency=latency,
        first_pass=first_pass, first_pass_lm=first_pass_lm, beam=beam, max_states=max_states, jobs=jobs,
        keep=kept_for(to),
        doubts=doubts, removal=not no_removal, speaker_tracks=speaker_tracks,
        listen=listen or None, whisper=whisper, language=language, threads=threads, device=device,
        scheduler=scheduler, on_error=errors.append, options=options,
    )  # fmt: skip
    if not results and not errors:
        errors.append(RescorerError(NO_UTTERANCES))
    write_or_fail(len(results), errors, output, lambda path: write_records(results, path, to, options, inputs))
