"""Sound files, through libsndfile. PCM samples keep their whole-number values."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.errors import InputError
from nullsteer.formats.arrays.lazy import Index, LazyArray, reading

from .stored import Stored

_PCM_BITS = {"PCM_U8": 8, "PCM_S8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}
_UNKNOWN_FRAMES = 2**63 - 1  # libsndfile's count for a FLAC stream that does not state its own
_SHORT = re.compile(r"(data|riff|SSND|[Ss]ize) *: \d+ \(should be")  # in libsndfile's log


def read_wav(path: Path) -> Stored:
    import soundfile

    place = path.absolute()
    with reading(path, "a sound file"):
        info = soundfile.info(place)
    if info.frames in (0, _UNKNOWN_FRAMES):
        raise InputError(
            f"the header of {path} counts no samples, as happens if it is recorded to a pipe or "
            "not closed. If it has some, repair it with `sox --ignore-length IN OUT.wav`."
        )
    short = f"{path} is shorter than its header says: it was recorded to a pipe, or is truncated."
    bits = _PCM_BITS.get(info.subtype)

    def take(index: Index) -> NDArray[Any]:
        start, stop, _ = index[0].indices(info.frames)
        block, _ = soundfile.read(place, start=start, stop=stop, always_2d=True)
        if len(block) != stop - start:
            raise ValueError("it ends early")
        return block[:, index[1]] * (2.0 ** (bits - 1) if bits else 1.0)

    return Stored(
        name=str(path),
        array=LazyArray((info.frames, info.channels), np.dtype(float), take),
        time_first=True,
        audio=True,
        word_bits=bits,
        sample_rate=float(info.samplerate),
        notes=[short] if _SHORT.search(info.extra_info) else [],
    )
