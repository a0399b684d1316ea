"""Define the `train` command."""

import os
from typing import Annotated, Any

from typer import Argument, Option

import rescorer
from rescorer.cli import guards
from rescorer.cli import options as shared
from rescorer.core import limits
from rescorer.core.errors import RescorerError, log


@shared.reads_files
def train(
    output: shared.ModelOutput,
    corpora: Annotated[
        list[str] | None, Argument(metavar="CORPUS...", help="The transcripts and ARPA files to train on.")
    ] = None,
    dev: Annotated[
        list[str] | None, Option("--dev", metavar="CORPUS", help="Fit the mixture weights on this held-out text.")
    ] = None,
    order: Annotated[
        int, Option("--order", metavar="N", help="The order of the n-gram model, from 1 to 6.")
    ] = limits.ORDER,
    arpa: Annotated[
        str | None, Option("--arpa", metavar="FILE", help="Also write the n-gram model as an ARPA file.")
    ] = None,
    components: Annotated[
        str | None,
        Option(
            "--with",
            metavar="LIST",
            help="Train these components, chosen from ngram, classes, mslm, speaker, cache, lsa, given-new and acts "
            "and joined by commas. The default is all that the data supports.",
        ),
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Change a component's setting, such as mslm.classes=500."),
    ] = None,
    as_json: shared.AsJson = False,
    options: Any = None,
) -> None:
    """Train a model on transcripts, or convert and mix ARPA files."""
    if not corpora and arpa and os.path.isfile(arpa):  # With nothing else to train on, it can only be the input.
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
    description = model.describe()
    if as_json:
        shared.print_json(description)
        return
    for name, weight in description.get("corpus weights", {}).items():
        log.info("%s", f"{name} has the weight {weight}")
    log.info(
        "wrote %s: %s; a vocabulary of %d", output, ", ".join(description["components"]), description["vocabulary"]
    )
