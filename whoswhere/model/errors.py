"""Every failure that is meant to reach a user. The text says what went wrong and how to mend it."""

from enum import StrEnum


class ErrorCode(StrEnum):
    INVALID_INPUT = "INVALID_INPUT"
    NOT_FOUND = "NOT_FOUND"
    RATE_LIMITED = "RATE_LIMITED"
    INVALID_CODE = "INVALID_CODE"
    ALREADY_VERIFIED = "ALREADY_VERIFIED"
    NOT_VERIFIED = "NOT_VERIFIED"
    BOTH_VERIFIED = "BOTH_VERIFIED"
    SAME_PERSON = "SAME_PERSON"
    DELIVERY_NOT_CONFIGURED = "DELIVERY_NOT_CONFIGURED"
    DELIVERY_FAILED = "DELIVERY_FAILED"
    CONFLICT = "CONFLICT"
    NOT_ALLOWED = "NOT_ALLOWED"


class Problem(Exception):
    """Safe to show. Any other exception is logged and masked."""

    code: str = ErrorCode.INVALID_INPUT


class Refusal(Problem):
    """A request the caller can correct. `field` is the path to the input at fault."""

    def __init__(self, code: ErrorCode, message: str, *field: str) -> None:
        super().__init__(message)
        self.code = code
        self.message = message
        self.field = field


class Invalid(Refusal):
    def __init__(self, message: str, *field: str) -> None:
        super().__init__(ErrorCode.INVALID_INPUT, message, *field)


class NotFound(Refusal):
    def __init__(self, what: str, *field: str) -> None:
        super().__init__(ErrorCode.NOT_FOUND, f"There is no such {what}.", *field)


class Unauthenticated(Problem):
    code = "UNAUTHENTICATED"


class Forbidden(Problem):
    code = "FORBIDDEN"


class LimitExceeded(Problem):
    code = "LIMIT_EXCEEDED"


class Overloaded(Problem):
    code = "OVERLOADED"


class Unavailable(Problem):
    """The database cannot be used just now. The same request may be sent again."""

    code = "UNAVAILABLE"


class UnusableDatabase(Problem):
    """The database is not one that this release can open. It has been left as it was."""

    code = "UNAVAILABLE"
