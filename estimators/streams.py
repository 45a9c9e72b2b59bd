"""Random streams that derive from the seed and a name, so that adding one changes no other."""

import hashlib

import numpy as np


def stream_key(seed: int, *name: str) -> int:
    """A 64-bit number, uniform over seeds and names, and the same in every process."""
    digest = hashlib.blake2b("\0".join((str(seed), *name)).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "big")


def stream(seed: int, *name: str) -> np.random.Generator:
    """Returns the random generator of this seed and name."""
    return np.random.default_rng(stream_key(seed, *name))
