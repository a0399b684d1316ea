"""The demo: a made-up team, its earlier meeting, and made-up recogniser output for its next."""
