import numpy as np
import pytest

from ramp_pipeline.quality.emd import denoise, denoise_by_raw_ends, denoise_causally, white_noise_in

HOURS = np.arange(400)
NOISE = np.random.default_rng(0).normal(0, 0.02, len(HOURS))


def test_white_noise_is_taken_off_a_slow_wave():
    wave = 0.5 + 0.3 * np.sin(HOURS / 10)
    assert np.std(denoise(wave + NOISE) - wave) < 0.7 * NOISE.std()


@pytest.mark.parametrize(
    "power", [0.5 + 0.3 * np.sin(HOURS), np.zeros(50), np.linspace(0, 1, 50), np.array([0.1, 0.9]), np.array([])]
)
def test_what_is_not_noise_is_kept_exactly(power):
    np.testing.assert_array_equal(denoise(power), power)


def test_a_ramp_keeps_its_size():
    denoised = denoise(np.interp(HOURS, [200, 206], [0.2, 0.7]) + NOISE)
    assert denoised[207] - denoised[199] == pytest.approx(0.5, abs=0.06)


def test_the_form_of_stored_models_leaves_windows_with_a_gap_alone():
    power = 0.5 + NOISE[:60]
    power[30] = np.nan
    denoised = denoise_by_raw_ends(power, 24, 0.02, 0.99)
    np.testing.assert_array_equal(denoised[30:54], power[30:54])
    assert denoised[59] == denoise(power[36:])[-1] != power[59]


def test_the_causal_form_brings_the_last_reading_closer_to_the_truth():
    wave = 0.5 + 0.1 * np.sin(HOURS / 12)
    noise = white_noise_in(wave + NOISE)
    assert noise == pytest.approx(NOISE.std(), rel=0.15) and white_noise_in(wave) == 0
    assert (
        np.std((denoise_causally(wave + NOISE, HOURS[::24].astype(int), 48, noise, 0.99) - wave)[48:])
        < 0.8 * NOISE.std()
    )
