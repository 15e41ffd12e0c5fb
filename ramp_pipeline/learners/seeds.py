"""Seeds that depend on what is being fitted, and not on the order or the process in which it is."""

import hashlib


def derive_seed(seed: int, *names: str | int) -> int:
    """Return a 32-bit seed that is a hash of `seed` and `names`, such as a target, a stage and a fold."""
    path = "/".join(map(str, (seed, *names)))
    return int.from_bytes(hashlib.blake2s(path.encode(), digest_size=4).digest(), "little")
