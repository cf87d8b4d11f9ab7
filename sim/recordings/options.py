"""What a user can say about a recording that its files do not."""

from dataclasses import dataclass

from nullsteer.common import values
from nullsteer.spec.options import READ_CHOICES


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each field is the command-line option of the same name."""

    full_scale: float | None = None
    raw_type: str | None = None
    sensor_axis: str | None = None
    variable: str | None = None
    columns: tuple[str, ...] | None = None
    iq: str | None = None
    radix: str | None = None
    valid: str | None = None
    decimal: str | None = None
    unsigned: str | None = None
    sample_rate: float | None = None

    def __post_init__(self) -> None:
        for key, value in vars(self).items():
            flag = "--" + key.replace("_", "-")
            if value is not None and key in READ_CHOICES:
                values.choice(flag, value, READ_CHOICES[key])
            elif value is not None and key in ("full_scale", "sample_rate"):
                values.positive(flag, value)
