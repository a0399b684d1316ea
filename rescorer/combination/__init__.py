"""This part aligns other recognisers' words with the main input's, and weighs the evidence for each."""
