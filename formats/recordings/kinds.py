"""Tells a file's format. What it holds outranks what it is called, and both outrank an option."""

import re
from pathlib import Path

from nullsteer.common.errors import InputError
from nullsteer.formats.arrays.formats import (
    Reader,
    head_of,
    reader_by_signature,
    reader_by_suffix,
)
from nullsteer.formats.readers import sigmf_files
from nullsteer.formats.readers.options import ReadOptions
from nullsteer.formats.readers.raw_files import type_in_name
from nullsteer.formats.text.table import decode

_SIGNATURES = {
    rb"(RIF[FX]|RF64)....WAVE|fLaC[\x00\x80]\x00\x00\x22": "sound",
    rb"FORM....AIF[FC]|caff\x00\x01|riff\x2e\x91\xcf\x11|\.snd\x00\x00": "sound",
}
_SUFFIXES = {".wav": "sound", ".flac": "sound"} | dict.fromkeys((".csv", ".tsv", ".txt"), "text")
_SPREADSHEET = "a spreadsheet. Save it as CSV"
_UNREAD_SUFFIXES = {
    **dict.fromkeys((".xlsx", ".xls", ".ods"), _SPREADSHEET),
    ".ila": "Vivado's own format. Export it with write_hw_ila_data -csv_file",
    ".stp": "Signal Tap's own format. Export it as CSV, with File > Export",
    **dict.fromkeys((".pkl", ".pickle"), "a pickle, which is never loaded. Use numpy.save"),
    ".toml": "a scene, which cannot be combined with other files. Give it as the only DATA",
}
_UNREAD_SIGNATURES = {
    rb"\x1f\x8b\x08[\x00-\x1f]|\xfd7zXZ\x00|BZh\d1AY|\x28\xb5\x2f\xfd": "compressed. Unpack it",
    rb"PK\x03\x04|7z\xbc\xaf\x27\x1c|.{257}ustar": "an archive. Unpack it",
    rb"\xd0\xcf\x11\xe0\xa1\xb1": _SPREADSHEET,
    rb"OggS\x00|ID3[\x02-\x04]\x00|.{4}ftyp": "lossy audio, which loses phase. Record it as WAV",
    rb"TDSm": "a TDMS file. Convert it to HDF5 or .npy, for example with npTDMS",
    rb"BLUE(EEEI|IEEE)": "a Midas BLUE file. Convert it to SigMF",
    rb"CDF[\x01\x02\x05]\x00": "classic netCDF. Convert it with `nccopy -k nc4`",
    rb"SIMPLE  =": "a FITS file. Save its array as .npy",
    rb"PAR1\x15": "a Parquet file. Save it as CSV or .npy",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\n\r\r\n.{4}(M<\+\x1a|\x1a\+<M)": (
        "a capture of network packets. Extract their payloads"
    ),
    rb"\x89PNG\r\n|%PDF-\d": "a picture or a document. Give a recording",
}


def kind_of(path: Path, options: ReadOptions) -> str | Reader:
    """Return "sigmf", "sound", "text", a raw type, or the reader of a file of arrays."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the files in it.")
    if path.exists() and not path.is_file():
        raise InputError(
            f"{path} is a pipe or a device, but the data must be read twice. Save it to a file."
        )
    if not (head := head_of(path)):
        raise InputError(f"{path} is empty. Give a recording that holds samples.")
    suffix = path.suffix.lower()
    bare = suffix == sigmf_files.DATA and not path.with_suffix(sigmf_files.META).exists()
    if re.search(r"\.sigmf(-meta|-data|-collection|\.gz|\.xz|\.zip)?$", path.name.lower()):
        return options.raw_type if bare and options.raw_type else "sigmf"
    if kind := reader_by_signature(head) or _matched(_SIGNATURES, head):
        return kind
    if advice := _UNREAD_SUFFIXES.get(suffix):
        raise InputError(f"{path} is {advice}.")
    if kind := reader_by_suffix(path):
        return kind
    if advice := _matched(_UNREAD_SIGNATURES, head):
        raise InputError(f"{path} is {advice}.")
    if known := _SUFFIXES.get(suffix):
        return known
    named = options.raw_type or type_in_name(path)
    if named and (options.skip_bytes or options.frame_header):
        return named  # its header may well be text
    text = decode(head) or ""
    is_text = len(re.findall(r"[ -~\s]", text)) > 0.9 * len(text)
    # Unsigned bytes can all be printable, but they do not end a line among digits.
    if is_text and (not named or len(re.findall(r"\d[^\d\n]{0,3}\n", text)) > 2):
        return "text"
    if named:
        return named
    raise InputError(
        f"the name of {path} does not reveal its type. For raw samples, give --raw-type: cf32, "
        "sc16, cu8, sc8 or cf64 for I and Q, or s16, s32, f32 or f64 for real samples. Otherwise "
        "use NumPy, MATLAB, HDF5, SigMF, WAV or text."
    )


def _matched(table: dict[bytes, str], head: bytes) -> str | None:
    return next((table[each] for each in table if re.match(each, head, re.DOTALL)), None)
