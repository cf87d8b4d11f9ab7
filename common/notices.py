"""Warnings and advice, which people read as sentences and scripts recognise by a code."""

from collections.abc import Mapping


class Notice(str):
    """A message that is a plain string to every caller that does not ask for its `code`."""

    code: str

    def __new__(cls, message: str, code: str = "other") -> "Notice":
        notice = super().__new__(cls, message)
        notice.code = code
        return notice


def notices(messages: Mapping[str, str | None]) -> list[str]:
    """Return the messages that are there, given by their codes."""
    return [Notice(message, code) for code, message in messages.items() if message]


def code_of(message: str) -> str:
    return getattr(message, "code", "other")
