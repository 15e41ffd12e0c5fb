"""Remove white noise by empirical mode decomposition (EMD; Ren et al., eq. 5 to 8)."""

from statistics import NormalDist

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# A fixed number of sifts is fast, and splits white noise into the octaves that the test expects.
_SIFTS = 10
_MAX_MODES = 4
_MIN_POINTS = 8
# The first mode takes all the noise above its own octave too, so it stands above the line that the
# others follow: it holds about 0.6 of the energy where eq. 8 gives 0.42.
_FIRST_MODE_EXCESS = 1.5
_LAGS = 3  # the earlier readings that the filter uses
_END = 2  # the points at each end of a window that EMD gets wrong


def is_white_noise(mode: np.ndarray, noise: float, confidence: float, *, first: bool = False) -> bool:
    """Whether a mode has no more energy than white noise with standard deviation `noise` would give it."""
    crossings = np.count_nonzero(np.diff(np.signbit(mode)))
    if not crossings:
        return False
    period = 2 * len(mode) / crossings
    expected = np.exp(0.12) * period**-0.934 * (_FIRST_MODE_EXCESS if first else 1)
    band = NormalDist().inv_cdf(confidence) * np.sqrt(2 * period / len(mode))
    return bool(np.mean((mode / noise) ** 2) <= expected * np.exp(band))


def denoise(power: np.ndarray, noise: float = 0.02, confidence: float = 0.99) -> np.ndarray:
    """A whole series, which has no gaps, less its fastest modes up to the first that is more than noise.

    Every point of the result depends on later ones. For features, use `denoise_causally`.
    """
    from PyEMD import EMD

    kept = np.array(power, float)
    if len(kept) < _MIN_POINTS:
        return kept
    sifter = EMD(FIXE=_SIFTS)
    # One mode at a time, since the first often ends the search. In units of the noise, since the
    # library's stopping rules are absolute.
    for number in range(_MAX_MODES):
        with np.errstate(all="ignore"):
            sifter.emd(kept / noise, max_imf=1)
        modes, _ = sifter.get_imfs_and_residue()
        if not len(modes) or not is_white_noise(modes[0], 1.0, confidence, first=number == 0):
            break
        kept -= modes[0] * noise
    return kept


def denoise_by_raw_ends(
    power: np.ndarray, width: int, noise: float, confidence: float, first_row: int = 0
) -> np.ndarray:
    """From `first_row` on, replace each point by the end of its own denoised window of `width` points.

    EMD is at its worst there, so this adds error. It is kept for the models that were trained on it.
    """
    denoised = power.copy()
    for row in range(max(first_row, width - 1), len(power)):
        window = power[row - width + 1 : row + 1]
        if not np.isnan(window).any():
            denoised[row] = denoise(window, noise, confidence)[-1]
    return denoised


def denoise_causally(
    power: np.ndarray, day_starts: np.ndarray, width: int, noise: float, confidence: float
) -> np.ndarray:
    """Filter each day as EMD would have filtered the middle of the `width` points before it.

    EMD needs both sides of a point, and the last reading has one. So a regression on each point's own past imitates it.
    A day whose window has a gap, and a point with a gap just before it, stay as they are.
    """
    denoised = power.copy()
    behind = sliding_window_view(np.r_[np.full(_LAGS, np.nan), power, np.nan], _LAGS + 1)[:-1, :-1] - power[:, None]
    for start, end in zip(day_starts, [*day_starts[1:], len(power)], strict=False):
        if start >= width and not np.isnan(window := power[start - width : start]).any():
            removed = (denoise(window, noise, confidence) - window)[_LAGS:-_END]
            weights = np.linalg.lstsq(behind[start - width + _LAGS : start - _END], removed)[0]
            denoised[start:end] += np.nan_to_num((behind[start:end] * weights).sum(axis=1))
    return denoised


def white_noise_in(power: np.ndarray) -> float:
    """Its standard deviation. Noise makes each change undo the one before, and wind does not."""
    changes = np.diff(power)
    products = changes[1:] * changes[:-1]
    return float(np.sqrt(max(-np.nanmean(products), 0))) if np.isfinite(products).any() else 0.0
