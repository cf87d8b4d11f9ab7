"""Checks the settings of a look-aside core, as its spec is made."""

from nullsteer.common import values
from nullsteer.common.errors import InputError
from nullsteer.spec.checks import SNAPSHOTS_PER_CLOCK
from nullsteer.spec.design import Spec

from .gain_limit import checked_limit

MAX_TRAIN_EVERY = 2**16
MAX_BLOCK = 2**20
MAX_PERIOD = 2**31
MOST_BLOCK_FORGETTING = 0.999
RELATIVE_LOADING_RANGE_DB = -100.0, 0.0
FORGETTING_WITH_BLOCK = (
    "forgetting does not apply with `block`, where each block has its own weights. Remove it. "
    "To keep a share of the earlier blocks, set block_forgetting."
)
LOADING_WITH_WEIGHTING = (
    'loading does not apply with weighting = "output", which scales every training snapshot to '
    "about the same level. Use relative_loading_db in [adapt]."
)


def check_settings(spec: Spec) -> None:
    if spec.error_bar:
        raise InputError(
            "a look-aside core has no error bar, which follows a snapshot through the array: "
            "here the outputs come from the filter. Use `nullsteer analyze` to measure the error."
        )
    _check_counts(spec)
    _check_loading(spec)
    _check_block(spec)
    _check_weighting(spec)


def _check_counts(spec: Spec) -> None:
    lanes = spec.snapshots_per_clock
    if lanes not in SNAPSHOTS_PER_CLOCK:
        raise InputError(f"snapshots_per_clock = {lanes} is not a power of two. Give 1 to 16.")
    if lanes > 1 and (spec.cycles_per_snapshot or 1) > 1:
        raise InputError(
            f"snapshots_per_clock = {lanes} and cycles_per_snapshot = "
            f"{spec.cycles_per_snapshot} give different rates. Remove one of them."
        )
    if lanes > 1 and spec.channels > 1:
        raise InputError(
            f"snapshots_per_clock = {lanes} is for successive snapshots of one channel, which "
            "share their weights. Divide the channels among several cores instead."
        )
    limits = {"train_every": MAX_TRAIN_EVERY, "block": MAX_BLOCK, "weight_period": MAX_PERIOD}
    for key, most in limits.items():
        if getattr(spec, key) is not None:
            count = values.whole(key, getattr(spec, key), 1, most)
            values.settle(spec, **{key: count})
            if count % lanes:
                raise InputError(
                    f"{key} = {count} is not a whole number of clock cycles. "
                    f"Give a multiple of snapshots_per_clock, which is {lanes}."
                )


def _check_loading(spec: Spec) -> None:
    if spec.max_noise_gain_db is not None:
        values.settle(spec, max_noise_gain_db=checked_limit(spec.max_noise_gain_db))
    if spec.relative_loading_db is not None:
        least, most = RELATIVE_LOADING_RANGE_DB
        decibels = values.real("relative_loading_db", spec.relative_loading_db)
        if not least <= decibels <= most:
            raise InputError(
                f"relative_loading_db = {decibels:g} is out of range. Give from {least:g} to "
                f"{most:g} dB. Signals that far below the mean input power are left alone."
            )
        values.settle(spec, relative_loading_db=decibels)


def _check_weighting(spec: Spec) -> None:
    if spec.precision.training_bits and not spec.weighted:
        raise InputError(
            'training_bits applies only with weighting = "output" in [adapt]. Set it, or remove '
            "training_bits."
        )
    if spec.weighted and spec.block:
        raise InputError(
            'weighting = "output" does not apply with `block`, where a snapshot has no output '
            "until it has been learned from. Remove one of them."
        )
    if spec.weighted and spec.loading:
        raise InputError(LOADING_WITH_WEIGHTING)


def _check_block(spec: Spec) -> None:
    share = values.real("block_forgetting", spec.block_forgetting)
    values.settle(spec, block_forgetting=share)
    if not spec.block:
        if share:
            raise InputError("block_forgetting needs blocks. Set `block` in [adapt], or remove it.")
        return
    if not 0 <= share <= MOST_BLOCK_FORGETTING:
        raise InputError(
            f"block_forgetting = {share:g} is out of range. Give the share of the earlier blocks "
            f"to keep, from 0 to {MOST_BLOCK_FORGETTING}."
        )
    if spec.forgetting != Spec.forgetting:
        raise InputError(FORGETTING_WITH_BLOCK)
    for key in ("weight_period", "max_snapshots", "min_forgetting", "max_forgetting"):
        if getattr(spec, key) is not None:
            raise InputError(
                f"{key} does not apply with `block`, which sets both the period and the memory. "
                "Remove one of them."
            )
    if (spec.train_every or 1) > spec.block:
        raise InputError(
            f"train_every = {spec.train_every} is longer than block = {spec.block}. Lower it, or "
            "remove it for the default."
        )
