"""The mathematics: arrays in, frozen results out.

Here is what any step may need to deal with its user: errors, notes and progress. They load nothing heavy.
"""

from .notes import SELECTION, Cancelled, Notes, SpilloverError, clipped, counted, listing
from .progress import checkpoint, stage, steps, watched
from .version import VERSION
