"""The automatic weight, where noise is correlated between neighbours or channels."""

import sys

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import edgewise as ew

GREY = data.camera()[:256, 128:384].astype(np.float32)
COLOUR = data.astronaut()[:256, 128:384].astype(np.float32)


def with_noise(clean, rng, grain, shared=0.0):
    noise = rng.standard_normal(clean.shape)
    if shared:
        noise += shared * rng.standard_normal((*clean.shape[:2], 1))
    noise = ndimage.gaussian_filter(noise, grain, axes=(0, 1))
    return clean + (10 * noise / noise.std()).astype(np.float32)


def denoise(image, weight="auto", **options):
    channel_axis = -1 if image.ndim == 3 else None
    return ew.denoise(image, weight, channel_axis=channel_axis, **{"tol": 1e-3} | options)


@pytest.fixture
def as_white(monkeypatch):
    """`denoise` as it was when it took all noise as white, with its checkpoints."""

    def keep_state(run, checkpoint, job):
        run.keep_state(checkpoint, *job)
        return True

    def call(image, **options):
        with monkeypatch.context() as patch:
            patch.setattr(
                sys.modules["edgewise._imaging.denoise"], "_resumes_white_noise", keep_state
            )
            return denoise(image, **options)

    return call


@pytest.mark.parametrize(
    ("clean", "grain", "shared"),
    [(GREY, 0.5, 0), (GREY, 0.8, 0), (GREY, 1.2, 0), (COLOUR, 0.8, 1), (COLOUR, 0, 2)],
)
def test_the_weight_is_near_the_best(clean, grain, shared, rng):
    noisy = with_noise(clean, rng, grain, shared)
    auto = denoise(noisy)
    least = min(np.std(denoise(noisy, auto.weight * f).x - clean) for f in (0.5, 0.7, 1.4, 2))
    assert 20 * np.log10(np.std(auto.x - clean) / least) < 0.3
    assert auto.noise_level == pytest.approx(10, rel=0.2)


@pytest.mark.parametrize("clean", [GREY, COLOUR, data.grass()[:256, :256]])
def test_white_noise_is_taken_as_white(clean, as_white, rng):
    noisy = with_noise(clean, rng, 0)
    assert denoise(noisy).weight == as_white(noisy).weight


@pytest.mark.parametrize("texture", [data.grass, data.gravel, data.brick])
def test_texture_is_not_taken_for_noise(texture, as_white):
    clean = texture().astype(np.float32)
    assert denoise(clean).weight == as_white(clean).weight


def patchwork(rng):
    """A clean scene of materials, each with a fine grain of its own strength."""
    strengths = rng.permutation(np.geomspace(2, 12, 16)).reshape(4, 4)
    grain = ndimage.gaussian_filter(rng.standard_normal((256, 256)), 0.8)
    tones, strengths = (
        np.kron(a, np.ones((64, 64))) for a in (rng.uniform(60, 200, (4, 4)), strengths)
    )
    return (tones + strengths * grain / grain.std()).astype(np.float32)


def test_the_grain_of_materials_is_not_taken_for_noise(as_white, rng):
    clean = patchwork(rng)
    assert denoise(clean).weight == as_white(clean).weight


def test_noise_on_the_grain_of_materials_is_found(as_white, rng):
    clean = patchwork(rng)
    noisy = with_noise(clean, rng, 0.8)
    assert np.std(denoise(noisy).x - clean) < 0.75 * np.std(as_white(noisy).x - clean)


def test_scale_holes_and_saturation_do_not_mislead(rng):
    noisy = with_noise(GREY, rng, 0.8)
    assert denoise(noisy / 1000 + 1).weight == pytest.approx(denoise(noisy).weight / 1000, rel=0.02)
    missing = np.zeros(noisy.shape, bool)
    missing[100:130, 100:130] = True
    noisy[:40] = noisy.max()
    assert denoise(noisy, missing=missing).noise_level == pytest.approx(10, rel=0.2)


def test_a_checkpoint_finishes_with_the_weight_it_began_with(as_white, rng, tmp_path):
    noisy = with_noise(GREY, rng, 0.8)
    weights = []
    for began in as_white, denoise:
        path = tmp_path / f"{len(weights)}.checkpoint"
        stopped = began(noisy, checkpoint=path, tol=1e-6, callback=lambda _: True)
        finished = denoise(noisy, checkpoint=path, tol=1e-5)
        assert finished.converged and finished.weight == stopped.weight
        weights.append(finished.weight)
        with pytest.raises(ValueError, match="another problem"):
            denoise(noisy + 1, checkpoint=path)
    assert weights[1] > 3 * weights[0]
