"""Turn a decoder's spelling into the token ids that the models see."""
