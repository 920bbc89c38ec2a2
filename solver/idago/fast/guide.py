"""The prices and embeddings that the bound hands the search between epochs."""

from idago.fast.embedding_arrays import EmbeddingArrays
from idago.kernels.jit import Array
from idago.kernels.structs import Struct


class Guide(Struct):
    linear: Array
    """By resource: its price with blocks taken as divisible."""
    toll: Array
    """By resource: the price of its capacity."""
    urgency: Array
    """By copy: the price of its time."""
    found: EmbeddingArrays
    """The embeddings of the bound's last round, which may exceed limits."""
