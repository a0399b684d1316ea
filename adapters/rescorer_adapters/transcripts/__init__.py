"""Subtitles, tables and the text exports of meeting tools."""
