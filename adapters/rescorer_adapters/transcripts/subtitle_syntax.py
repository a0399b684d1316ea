"""Define the syntax that reading and writing subtitles share."""

import re

MEANT_AS_TIMING = re.compile(r"\S*\d:\S*\s*-->|\S*\s*-->\s*\d+:\d")
# Ruby text is a reading aid, not speech.
TAG = re.compile(r"<r[tp]\b[^<>]*>[^<]*|</?(?:[a-zA-Z]|\d)[^<>]*>|\{\\[^{}]*\}")
# SubRip cannot escape anything. This invisible character after a mark keeps it from being read as markup.
WORD_JOINER = "\u2060"
ONLY_VOICES_NOTE = "NOTE Only voice tags name speakers in this file."
