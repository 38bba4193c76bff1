"""What a reader in the entry point group ``hbf_algorithms.containers`` works with.

Such a reader takes a path and :class:`Limits`, and returns its arrays by name.
"""

from hbf_algorithms.channels._files.attributes import with_attributes
from hbf_algorithms.channels._files.numpy_files import PICKLE_REFUSAL
from hbf_algorithms.channels._files.stored import Limits, StoredArray, stored_array, unreadable

__all__ = [
    "PICKLE_REFUSAL",
    "Limits",
    "StoredArray",
    "stored_array",
    "unreadable",
    "with_attributes",
]
