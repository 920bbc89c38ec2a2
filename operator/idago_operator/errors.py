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
        """The message for a failed list, where a 404 means that idago's CRDs are missing."""
        return f"{self}; are idago's CRDs installed?" if self.status == 404 else str(self)

    @property
    def passing(self) -> bool:
        """Whether the error is transient, so that a retry may succeed."""
        return self.status in (0, 429) or self.status >= 500

    @property
    def general(self) -> bool:
        """Whether other requests would fail too. A 500 may be about one object or its webhook."""
        return self.passing and self.status != 500


class MetricsError(Exception):
    """Prometheus could not be asked. The message holds no credential."""


_NO_MEMORY = (
    # Loading a library or starting a thread reports a lack of memory in these words.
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
    if isinstance(error, MemoryError):
        return True  # At once, since the search below needs memory itself.
    said = any(words in str(error) for words in _NO_MEMORY)
    cause = error.__cause__ or error.__context__
    return said or bool(cause and is_out_of_memory(cause))
