"""The method of the paper, on arrays: DDC, wrapping, the competition and the MM fit."""
