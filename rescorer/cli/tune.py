"""Define the `tune` command."""

from typing import Annotated, Any

from typer import Option

import rescorer
from rescorer.cli import guards
from rescorer.cli import options as shared
from rescorer.core import limits
from rescorer.core.errors import log


@shared.reads_files
def tune(
    inputs: shared.Paths,
    ref: shared.References,
    output: shared.ModelOutput,
    model: shared.OptionalModel = None,
    also: shared.Also = None,
    listen: shared.Listen = None,
    whisper: shared.Whisper = None,
    language: shared.Language = None,
    threads: shared.Threads = None,
    device: shared.Device = "cpu",
    speakers: shared.Speakers = None,
    style: shared.Style = None,
    glossary: shared.Glossary = None,
    pretrained: shared.Pretrained = None,
    about: shared.About = None,
    memory: shared.MemoryPath = None,
    scopes: shared.Scopes = shared.ALL_SCOPES,
    incremental: shared.Incremental = False,
    passes: shared.Passes = 1,
    latency: shared.Latency = limits.LATENCY,
    first_pass_lm: shared.FirstPassLm = None,
    lexical: Annotated[bool, Option("--lexical/--no-lexical", help="Learn weights for words and bigrams.")] = True,
    all_components: Annotated[
        bool, Option("--all-components", help="Keep even the components that earn nothing on held-out folds.")
    ] = False,
    as_json: shared.AsJson = False,
    options: Any = None,
) -> None:
    """Tune a model to make the fewest word errors on a recogniser's output."""
    guards.check_model(
        output,
        [*inputs, *(also or []), *guards.files_among(listen), speakers, *ref, pretrained, about, *(glossary or [])],
    )
    tuned = rescorer.tune(
        inputs, ref, model, memory=shared.memory_from(memory, scopes, incremental), passes=passes, latency=latency,
        also=also, speakers=speakers, style=style, glossary=glossary, pretrained=pretrained, about=about,
        listen=listen or None, whisper=whisper, language=language, threads=threads, device=device,
        first_pass_lm=first_pass_lm, lexical=lexical, all_components=all_components, options=options,
    )  # fmt: skip
    tuned.save(output)
    description = tuned.describe()
    if as_json:
        shared.print_json(description)
        return
    log.info("wrote %s", output)
    for name, report in description.items():
        if name.endswith("tuning"):
            fewer = report["first-pass errors"] - report["held-out errors"]
            log.info("%s", f"{name}: {fewer} fewer errors on held-out folds, in {report['lists']} choices")
