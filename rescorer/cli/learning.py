"""`train` and `tune`."""

import os
from typing import Annotated, Any

from typer import Argument, Option

import rescorer
from rescorer import limits
from rescorer.cli import guards
from rescorer.cli import options as shared
from rescorer.errors import RescorerError, log

ModelOutput = Annotated[str, Option("-o", "--output", metavar="MODEL", help="The model file to write.")]


@shared.reads_files
def train(
    output: ModelOutput,
    corpora: Annotated[list[str] | None, Argument(metavar="CORPUS...", help="Transcripts and ARPA files.")] = None,
    dev: Annotated[list[str] | None, Option("--dev", metavar="CORPUS", help="Held-out text for the weights.")] = None,
    order: Annotated[int, Option("--order", metavar="N", help="Of the n-gram, 1 to 6.")] = limits.ORDER,
    arpa: Annotated[str | None, Option("--arpa", metavar="FILE", help="Also write the n-gram as ARPA.")] = None,
    components: Annotated[
        str | None,
        Option(
            "--with",
            metavar="LIST",
            help="Of ngram,classes,mslm,speaker,cache,lsa,given-new,acts. Default: all that the data supports.",
        ),
    ] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Such as mslm.classes=500.")
    ] = None,
    as_json: shared.AsJson = False,
    options: Any = None,
) -> None:
    """Train a model on transcripts, or convert and mix ARPA files."""
    if not corpora and arpa and os.path.isfile(arpa):  # with nothing else to train on, it can only be the input
        corpora, arpa = [arpa], None
    if not corpora:
        raise RescorerError("name at least one corpus or ARPA file to train on")
    guards.check_model(output, [*corpora, *(dev or [])])
    if arpa:
        guards.check_arpa(arpa, [*corpora, *(dev or [])])
        if os.path.realpath(arpa) == os.path.realpath(output):
            raise RescorerError(f"{output}: -o and --arpa name the same file")
    chosen = {key: value for key, _, value in (item.partition("=") for item in settings or [])}
    model = rescorer.train(
        corpora, dev=dev or None, order=order, components=components, settings=chosen, options=options
    )
    if arpa:
        model.export_arpa(arpa)
    model.save(output)
    found = model.describe()
    if as_json:
        shared.print_json(found)
        return
    for name, weight in found.get("corpus weights", {}).items():
        log.info("%s", f"{name} has the weight {weight}")
    log.info("wrote %s: %s; a vocabulary of %d", output, ", ".join(found["components"]), found["vocabulary"])


@shared.reads_files
def tune(
    inputs: shared.Paths,
    ref: shared.References,
    output: ModelOutput,
    model: shared.OptionalModel = None,
    also: shared.Also = None,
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
    as_json: shared.AsJson = False,
    options: Any = None,
) -> None:
    """Tune a model for fewest word errors on a decoder's output."""
    guards.check_model(output, [*inputs, *(also or []), *ref, pretrained, about, *(glossary or [])])
    tuned = rescorer.tune(
        inputs, ref, model, memory=shared.memory_from(memory, scopes, incremental), passes=passes, latency=latency,
        also=also, glossary=glossary, pretrained=pretrained, about=about,
        first_pass_lm=first_pass_lm, lexical=lexical, options=options,
    )  # fmt: skip
    tuned.save(output)
    found = tuned.describe()
    if as_json:
        shared.print_json(found)
        return
    log.info("wrote %s", output)
    for name, account in found.items():
        if name.endswith("tuning"):
            fewer = account["first-pass errors"] - account["held-out errors"]
            log.info("%s", f"{name}: {fewer} fewer errors on held-out folds, in {account['lists']} choices")
