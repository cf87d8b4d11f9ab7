"""The values that the options for reading take, for a parser that must import nothing slow."""

# Each name that SDR programs use, and the type of its I and of its Q.
COMPLEX_TYPES = {
    **dict.fromkeys(("cf32", "fc32", "cfile"), "f4"),
    **dict.fromkeys(("cf64", "fc64"), "f8"),
    **dict.fromkeys(("sc16", "cs16", "ci16"), "i2"),
    **dict.fromkeys(("sc8", "cs8", "ci8"), "i1"),
    "cu8": "u1",
    **dict.fromkeys(("sc32", "cs32", "ci32"), "i4"),
}
REAL_TYPES = {
    "s8": "i1",
    "u8": "u1",
    "s16": "i2",
    "u16": "u2",
    "s32": "i4",
    "f32": "f4",
    "f64": "f8",
}
RAW_TYPES = COMPLEX_TYPES | REAL_TYPES
READ_CHOICES = {
    "raw_type": tuple(RAW_TYPES),
    "sensor_axis": ("columns", "rows", *"01234"),
    "iq": ("pairs", "blocks", "packed", "none", "iiqq", "apart"),
    "radix": ("hex", "signed", "unsigned", "binary", "octal"),
    "decimal": ("point", "comma"),
    "unsigned": ("wrapped", "offset"),
    "byte_order": ("little", "big"),
    "fast_axis": ("first", "last"),
    "channelize": ("yes", "no"),
}
