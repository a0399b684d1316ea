"""Lay out a command's help."""

import re
import textwrap
from typing import Any

from typer.core import TyperCommand

from rescorer.cli import options

WIDTH = 76

# Most people can do without these options, which are listed by the heading that they come under.
_GROUPS = {
    "Pretrained language model": ("--pretrained", "--about"),
    "Memory of earlier meetings": ("--memory", "--series", "--scopes", "--incremental"),
    "Context": ("--passes", "--latency"),
    "Reading files": ("--from", "--ref-from", "--encoding", "--meeting"),
    "The decoder's first pass": ("--first-pass", "--first-pass-lm"),
    "Kaldi and other lattices": (
        "--words", "--segments", "--utt2spk", "--frame-shift", "--lm-weight", "--beam", "--max-states",
    ),
    "Parallel work": ("--jobs", "--scheduler"),
}  # fmt: skip
_PYTHON_TYPE = re.compile(r" <.*>")


def formats_page() -> str:
    """List the formats. `\\b` keeps the lines as they are, so that no name is broken at its hyphen."""
    texts = (f"Reads: {options.READ}.", f"Writes: {options.WRITTEN}.")
    return "\n\n".join("\b\n" + textwrap.fill(text, WIDTH, break_on_hyphens=False) for text in texts)


def _heading(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return "Arguments"
    if parameter.required:
        return "Options"
    return next((title for title, flags in _GROUPS.items() if parameter.opts[0] in flags), "Options")


class Command(TyperCommand):
    """Shows the essential options first in its help, and the rest under headings."""

    def get_short_help_str(self, limit: int = 0) -> str:
        """Give the whole summary, so that the list of commands wraps it instead of cutting it off."""
        return (self.help or "").partition("\n")[0]

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [
            re.sub(r"^\{(.*)\}(\.\.\.)?$|^\[(.*)\]\.\.\.$", r"\1\3", piece)
            for piece in super().collect_usage_pieces(ctx)
        ]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in ("Arguments", "Options", *_GROUPS)}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                usage, explanation = record
                sections[_heading(parameter)].append((_PYTHON_TYPE.sub("", usage), explanation))
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)
