"""This is the public interface for attaching PocketSphinx."""

from rescorer_adapters.decoders.pocketsphinx import utterance_from

__all__ = ["utterance_from"]
