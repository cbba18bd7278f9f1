"""Random streams. Each purpose has its own, so that changing one thing changes nothing else."""

import zlib

import numpy as np

OccultationKey = tuple[int, float, int]  # the seed, and the start and PRN of an occultation


def stream(seed: int, *purpose: object) -> np.random.Generator:
    return np.random.default_rng([seed, *(zlib.crc32(str(part).encode()) for part in purpose)])
