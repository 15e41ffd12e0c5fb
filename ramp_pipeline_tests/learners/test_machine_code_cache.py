import numba
import pytest

from ramp_pipeline.learners.compiled import compiled

DAMAGE = {
    "empty": lambda stored: b"",
    "cut short": lambda stored: stored[: len(stored) // 2],
    "zeros inside": lambda stored: stored[:200] + bytes(100) + stored[300:],
}


def double(number):
    return 2 * number


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_is_rebuilt(tmp_path, monkeypatch, suffix, damage):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    compiled(double)(1)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(DAMAGE[damage](path.read_bytes()))

    rebuilt, reloaded = compiled(double), compiled(double)
    assert rebuilt(4) == 8 and not rebuilt.stats.cache_hits
    assert reloaded(5) == 10 and reloaded.stats.cache_hits
