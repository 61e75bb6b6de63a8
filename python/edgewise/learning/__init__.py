"""Learned models: dictionaries, a classifier, and the inversion of any differentiable map."""

from ._dictionary import Dictionary
from ._inversion import invert_map
from ._learn import learn_dictionary, learn_patches
from ._svm import Classifier, svm

__all__ = ["Classifier", "Dictionary", "invert_map", "learn_dictionary", "learn_patches", "svm"]
