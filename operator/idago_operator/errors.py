"""The errors that reach users as a message, with no traceback."""


class BadInputError(Exception):
    """Every mistake that was found, one a line."""

    def __init__(self, *mistakes: str) -> None:
        super().__init__("\n".join(mistakes))


class ApiError(Exception):
    def __init__(self, status: int, message: str) -> None:
        """The status is 0 if there was no answer."""
        super().__init__(message)
        self.status = status

    @property
    def with_hint(self) -> str:
        """For a failed list, whose kind can be missing only if it is one of idago's."""
        return f"{self}; are idago's CRDs installed?" if self.status == 404 else str(self)

    @property
    def passing(self) -> bool:
        return self.status in (0, 429) or self.status >= 500

    @property
    def general(self) -> bool:
        """Other requests would fail too. A 500 may be about one object: a typo, or a webhook."""
        return self.passing and self.status != 500


class MetricsError(Exception):
    """Prometheus could not be asked. The message holds no credential."""


_NO_MEMORY = (
    # A library that is being loaded, or a thread that is being started, has its own words.
    "can't start new thread",
    "failed to map segment",
    "cannot map zero-fill",
    "bad_alloc",
    "annot allocate memory",
    # Python 3.11 raises no MemoryError when it finds no room for a call's frame.
    "returned NULL without setting an exception",
    "error return without exception set",
)


def is_out_of_memory(error: BaseException) -> bool:
    said = any(words in str(error) for words in _NO_MEMORY)
    cause = error.__cause__ or error.__context__
    return isinstance(error, MemoryError) or said or bool(cause and is_out_of_memory(cause))
