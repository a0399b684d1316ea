"""Rewrite files whose turns are running text with the speakers' names between, such as the exports of meeting tools."""

from collections.abc import Callable, Sequence

from rescorer.core.records import Utterance
from rescorer.io.same_format.revision import Revision, change_words, label_of, located, rename_speaker
from rescorer.io.same_format.visible_text import Markup, VisibleText


def rewritten(
    texts: Sequence[str],
    revisions: Sequence[Revision],
    markup: Markup,
    label: Callable[[str], str],
    line_break: str,
    new_turn: Callable[[Utterance], str] | None = None,
) -> list[str]:
    """Change the words and the speakers in some texts.

    `label` writes a name as it goes before a speaker's words. `new_turn` writes a turn that the file lacks, which then
    goes at the end of the text before it. Without it, such a turn gets a line of its own.
    """
    text, since = VisibleText(texts, markup), 0
    is_renamed: dict[tuple[str | None, str | None], bool] = {}  # Whether the latest label already serves.
    for revision, words in located(text, revisions):
        change = revision.original.speaker, revision.parts[0].speaker
        needs_label = revision.has_new_speakers and change[0] != change[1]
        if needs_label and (rename_speaker(text, revision, words, since) or is_renamed.get(change)):
            needs_label, is_renamed = False, {change: len(revision.parts) == 1}
        elif len(revision.parts) > 1 or needs_label:
            is_renamed = {}

        def announce(part: Utterance, opens: bool, needs_label: bool = needs_label) -> str:
            return label(label_of(part)) * needs_label if opens else line_break + label(label_of(part))

        if not revision.is_unchanged:
            change_words(text, revision, words, announce)
        since = max((word.stop for word in words if word), default=since)
        for turn in revision.added if since else ():
            if new_turn:
                text.append(text.places[since - 1].text, new_turn(turn))
            else:
                text.insert_after(since - 1, announce(turn, False) + markup.escape(turn.text or ""))
    return text.edited()


def line_break_of(text: str) -> str:
    return "\r\n" if "\r\n" in text else "\r" if "\r" in text and "\n" not in text else "\n"
