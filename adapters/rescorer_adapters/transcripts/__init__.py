"""These adapters handle subtitles, tables and the text exports of meeting tools."""
