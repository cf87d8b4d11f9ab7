"""Recordings in, as ADC codes, and results out. docs/reference/recordings.md lists the formats."""

from nullsteer.formats.readers.options import ReadOptions

from .recording import Recording, open_recording
from .results import check_result_path, result_writer

__all__ = ["ReadOptions", "Recording", "check_result_path", "open_recording", "result_writer"]
