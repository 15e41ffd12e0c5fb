"""Remove white noise by empirical mode decomposition (EMD; Ren et al., eq. 5 to 8).

EMD splits a series into modes, which are oscillations from the fastest to the slowest. A fast mode with no more energy
than white noise would have is dropped. Throughout, `power` has the shape (steps,) and is a fraction of capacity,
`noise` is the noise's standard deviation in the same unit, and `confidence` is the level of the test for noise.
"""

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
    """Return whether `mode` has no more energy than white noise with the standard deviation `noise` would give it.

    Set `first` for the fastest mode, whose bound is higher.
    """
    crossings = np.count_nonzero(np.diff(np.signbit(mode)))
    if not crossings:
        return False
    period = 2 * len(mode) / crossings
    expected = np.exp(0.12) * period**-0.934 * (_FIRST_MODE_EXCESS if first else 1)
    band = NormalDist().inv_cdf(confidence) * np.sqrt(2 * period / len(mode))
    return bool(np.mean((mode / noise) ** 2) <= expected * np.exp(band))


def denoise(power: np.ndarray, noise: float = 0.02, confidence: float = 0.99) -> np.ndarray:
    """Return `power`, which must have no gaps, less its fastest modes up to the first that is more than noise.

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
    """Replace each point, from `first_row` on, by the last point of the denoised `width` points that end with it.

    EMD is at its worst at the end of a window, so this adds error. It is kept for the models that were trained on it.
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
    """Return `power` with its noise filtered out, using no later reading for any point.

    EMD needs readings on both sides of a point, and the newest point has none after it. So at each position in
    `day_starts`, EMD denoises the `width` points before. A regression learns what it removed from each point, given
    the few readings before that point, and filters the day that follows. A day whose window has a gap stays as it is,
    and so does a point with a gap just before it.
    """
    denoised = power.copy()
    differences = _earlier_differences(power)
    day_ends = [*day_starts[1:], len(power)]
    for start, end in zip(day_starts, day_ends, strict=False):
        if start < width:
            continue
        window = power[start - width : start]
        if np.isnan(window).any():
            continue
        corrections = (denoise(window, noise, confidence) - window)[_LAGS:-_END]
        weights = np.linalg.lstsq(differences[start - width + _LAGS : start - _END], corrections)[0]
        denoised[start:end] += np.nan_to_num((differences[start:end] * weights).sum(axis=1))
    return denoised


def _earlier_differences(power: np.ndarray) -> np.ndarray:
    """Return the `_LAGS` readings before each point, less the point itself, in the shape (steps, `_LAGS`)."""
    # The NaN at the end gives even an empty series one whole window.
    padded = np.r_[np.full(_LAGS, np.nan), power, np.nan]
    earlier = sliding_window_view(padded, _LAGS + 1)[:-1, :-1]
    return earlier - power[:, None]


def white_noise_in(power: np.ndarray) -> float:
    """Estimate the standard deviation of the white noise in `power`, which may have gaps.

    Noise makes each change tend to undo the one before, and wind does not. So the noise's variance is minus the mean
    product of successive changes.
    """
    changes = np.diff(power)
    products = changes[1:] * changes[:-1]
    if not np.isfinite(products).any():
        return 0.0
    return float(np.sqrt(max(-np.nanmean(products), 0)))
