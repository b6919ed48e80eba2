"""Why a command was refused. Each protocol turns the reason into its own code."""

from enum import StrEnum, auto


class Reason(StrEnum):
    UNKNOWN_TAG = auto()
    READ_ONLY = auto()
    NOT_ALLOWED = auto()
    WRONG_TYPE = auto()
    NOT_FINITE = auto()
    OUT_OF_RANGE = auto()
    OUTPUT_OWNED = auto()
    WRONG_STATE = auto()
    NO_LINK = auto()
    UNSUPPORTED = auto()
    UNKNOWN_METHOD = auto()
    TOO_FEW_ARGUMENTS = auto()
    TOO_MANY_ARGUMENTS = auto()


class RefusedError(Exception):
    """A command that changed nothing."""

    def __init__(self, reason: Reason, message: str) -> None:
        super().__init__(message)
        self.reason = reason
