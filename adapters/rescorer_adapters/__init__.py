"""Readers and writers for decoders and outside formats. They register through entry points."""

from rescorer.core.module_aliases import add_aliases

# The manual's sample adapter in earlier releases imported its helpers from this path.
add_aliases({"rescorer_adapters.fields": "rescorer_adapters.common.fields"})
