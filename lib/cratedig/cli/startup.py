"""What the command line changes in a process of its own."""

import gc

NEW_OBJECTS_PER_COLLECTION = 200_000  # more than the imports of a query make


def take_over_process() -> None:
    """Imports make objects that live for ever, so collecting garbage among them is wasted."""
    gc.set_threshold(NEW_OBJECTS_PER_COLLECTION)
