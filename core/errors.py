"""The two ways in which a run ends early without being a bug."""


class SpilloverError(ValueError):
    """A problem with the user's data or settings. The message names the cause and the remedy."""


class Cancelled(Exception):
    """The user stopped the run."""
