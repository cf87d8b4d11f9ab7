"""The errors that users are meant to see."""


class NullsteerError(Exception):
    """A check failed or a design does not fit. The message names the cause and the cure."""

    exit_status = 1


class InputError(NullsteerError, ValueError):
    """A spec, a recording or an argument is wrong, or a tool is missing."""

    exit_status = 2


class OutOfMemoryError(NullsteerError):
    """A tool ran out of memory, so advice about its other options would mislead."""
