"""Define the `tag` command."""

from typing import Any

import rescorer
from rescorer.cli import guards
from rescorer.cli import options as shared
from rescorer.core import limits


@shared.reads_files
def tag(
    inputs: shared.Paths,
    model: shared.ModelPath,
    output: shared.Output = "-",
    latency: shared.Latency = limits.LATENCY,
    options: Any = None,
) -> None:
    """Set each utterance's dialog act."""
    guards.check_results(output, [*inputs, model], options)
    rescorer.write(rescorer.tag(inputs, model, latency=latency, options=options), output, "jsonl")
