"""Measures of how a block of rows x sensors hangs together, in nepers for each number."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Block = NDArray[Any]

_FLOOR = 1e-3  # of the power: below it, exact repeats in clean data would decide
_MOST_LAGS = 9


def shared(block: Block) -> float:
    """Return by how much a sensor shrinks when it is predicted from the others."""
    block = block - block.mean(axis=0)
    block /= np.maximum(np.linalg.norm(block, axis=0), 1e-150)
    products = block.conj().T @ block
    np.fill_diagonal(products, 1 + _FLOOR)
    return float(-np.log(np.linalg.cholesky(products).diagonal().real).mean())


def by_chance(block: Block) -> float:
    """Return more than `shared` finds in noise."""
    return 2 * block.shape[1] / len(block)


def persistence(block: Block) -> float:
    """Return the correlation of each row with the next."""
    block = block - block.mean(axis=0)
    return float(abs(np.vdot(block[:-1], block[1:])) / np.vdot(block, block).real)


def information(block: Block, word: np.dtype[Any]) -> float:
    """Return what it takes to describe a byte of the block, stored in words of this type."""
    numbers = np.ascontiguousarray(block).view(float)
    step = np.median(np.abs(numbers)) * np.finfo(word).eps if word.kind == "f" else 1
    size = math.log(4 * numbers.std() + 1e-300) - math.log(step + 1e-300)
    return (size - shared(block)) / word.itemsize


def is_one_stream(block: Block) -> bool:
    """Whether each sample follows from those before it, by the same rule in every column."""
    (rows, sensors), lags = block.shape, min(block.shape[1] + 1, _MOST_LAGS)
    stream = (block - block.mean(axis=0)).ravel()
    windows = np.lib.stride_tricks.sliding_window_view(stream / np.abs(stream).max(), lags + 1)
    columns = [windows[sensor::sensors][: rows - lags] for sensor in range(sensors)]
    products = np.array([each.conj().T @ each for each in columns])
    power = products[:, -1, -1].real.mean()
    products += 1e-6 * power * np.eye(lags + 1)

    def left(each: Block) -> float:
        return float(np.log(np.linalg.cholesky(each)[..., -1, -1].real).mean())

    pooled, chance = left(products.mean(axis=0)), lags / len(columns[0])
    gain = math.log(power) / 2 - pooled
    return gain > 0.15 + chance and pooled - left(products) < chance + 0.015 * gain


def parts_are_alike(block: Block) -> bool:
    """Whether I follows Q on every sensor, as one microphone follows the next."""
    block = block - block.mean(axis=0)
    products, powers = (block.real * block.imag).sum(axis=0), (np.abs(block) ** 2).sum(axis=0)
    is_keyed = np.abs(block).std() < 0.3 * np.abs(block).mean()  # BPSK has a steady level
    return bool((2 * products > 0.6 * powers).all() and not is_keyed)
