"""From a decoder's spelling to the token ids that the models see."""
