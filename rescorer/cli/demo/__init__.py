"""Define the `demo` command."""

from typing import Annotated

from typer import Option

import rescorer


def demo(
    output: Annotated[
        str | None, Option("-o", "--output", metavar="DIR", help="Keep the demo's files and its report here.")
    ] = None,
    lists: Annotated[
        bool, Option("--lists", help="Also rescore N-best lists with a trained model. The first run has to compile.")
    ] = False,
) -> None:
    """Rescore a small, made-up meeting."""
    print(rescorer.demo(output, lists=lists))
