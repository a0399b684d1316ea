"""Define the `adapt` command."""

from typing import Annotated, Any

from typer import Option

import rescorer
from rescorer.cli import options as shared
from rescorer.core.errors import log


@shared.reads_files
def adapt(
    inputs: shared.Paths,
    memory: Annotated[str, Option("--memory", metavar="DIR", help="The folder of the memory to teach.")],
    model: Annotated[
        str | None, Option("--model", metavar="MODEL", help="Show the mixture weights that this model gets.")
    ] = None,
    documents: Annotated[
        bool | None,
        Option(
            "--documents/--transcripts",
            help="Say what the input is. By default, text without speakers or times is a document.",
        ),
    ] = None,
    options: Any = None,
) -> None:
    """Teach a memory with corrected transcripts, agendas, notes or a glossary."""
    loaded = rescorer.Model.load(model) if model else None
    rescorer.adapt(inputs, memory, documents=documents, options=options)
    if loaded:
        log.info("weights: %s", shared.mixture_weights(rescorer.Memory(memory).describe(loaded, options.series)))
