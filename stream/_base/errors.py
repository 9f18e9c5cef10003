"""The errors that the library raises for bad input, which are all ValueErrors, and its warning."""


class ModelError(ValueError):
    """A model or a detector's option is not valid."""


class StateError(ValueError):
    """A saved state is damaged, or is not one that this release can read."""


class DataError(ValueError):
    """Observations were refused, and none of them was taken in.

    `index` is the place in the stream of the first one at fault, where there is one.
    """

    def __init__(self, reason: str, index: int | None = None) -> None:
        super().__init__(reason if index is None else f"index {index}: {reason}")
        self.reason, self.index = reason, index


class DataWarning(UserWarning):
    """Observations were taken in, but so many are gaps that changes may be missed."""
