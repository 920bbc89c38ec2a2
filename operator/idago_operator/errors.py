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
