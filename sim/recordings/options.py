"""What a user can say about a recording that its files do not."""

from dataclasses import dataclass

from nullsteer.common import values

# Each name that SDR programs use, and the type of its I and of its Q.
RAW_TYPES = {
    **dict.fromkeys(("cf32", "fc32", "cfile"), "<f4"),
    **dict.fromkeys(("cf64", "fc64"), "<f8"),
    **dict.fromkeys(("sc16", "cs16", "ci16"), "<i2"),
    **dict.fromkeys(("sc8", "cs8", "ci8"), "i1"),
    "cu8": "u1",
}
CHOICES = {
    "raw_type": tuple(RAW_TYPES),
    "sensor_axis": ("columns", "rows"),
    "iq": ("pairs", "blocks", "packed", "none"),
    "radix": ("hex", "signed", "unsigned", "binary", "octal"),
    "decimal": ("point", "comma"),
    "unsigned": ("wrapped", "offset"),
}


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
            if value is not None and key in CHOICES:
                values.choice(flag, value, CHOICES[key])
            elif value is not None and key in ("full_scale", "sample_rate"):
                values.positive(flag, value)
