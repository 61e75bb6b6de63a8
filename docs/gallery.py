"""Draw the pictures of guides/gallery.md, from photographs that ship with scikit-image."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage, signal
from scipy.special import expit, softmax
from skimage import data, transform
from sklearn.datasets import load_digits

import edgewise as ew

# The tests draw into a folder of their own.
FOLDER = globals().get("FOLDER", Path(__file__).parent / "images")

rng = np.random.default_rng(0)
astronaut = transform.rescale(data.astronaut(), 0.5, channel_axis=-1).astype(np.float32)
camera = data.camera()[60:260, 160:360].astype(np.float32) / 255


def tiled(tiles: np.ndarray, side: int) -> np.ndarray:
    padded = np.pad(tiles, [(0, side**2), (1, 1), (1, 1)])
    return np.vstack([np.hstack(padded[k : k + side]) for k in range(0, side**2, side)])


def draw(panels: dict[str, np.ndarray], name: str) -> None:
    figure = Figure((3 * len(panels), 3.3), dpi=90, layout="constrained")
    for axes, (title, picture) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
        axes.imshow(
            picture.clip(0, picture.max() if picture.dtype == np.uint8 else 1)
            if picture.ndim == 3
            else picture,
            cmap="gray",
        )
        axes.set(title=title, xticks=[], yticks=[])
    figure.savefig(FOLDER / name, pil_kwargs={"quality": 88})


kernel = (np.eye(13) + np.eye(1, 13, 12).T) / 26  # a hook-shaped shake
shaken = signal.convolve2d(camera, kernel, "valid") + rng.normal(0, 0.01, (188, 188))
panels = {"Shaken, with noise": shaken, "Deblurred": ew.deblur(shaken, kernel).x}
draw(panels, "deblurring.jpg")

bricks = data.brick()[:128, :128].astype(np.float32)
missing = rng.random(bricks.shape) < 0.85
panels = {"15% of the pixels": np.where(missing, np.nan, bricks)}
panels |= {name: ew.inpaint(bricks, missing, name).x for name in ("tv", "tgv", "shearlet")}
draw(panels, "inpainting.jpg")

lost = np.kron(rng.random((64, 64)) > 0.06, np.ones((4, 4), bool))
fragments, grey = astronaut * ~lost[..., None], astronaut.mean(axis=-1) ** 0.7
coloured = ew.inpaint(fragments, lost, grey=grey).x
panels = {"Fragments": fragments, "Grey picture": grey, "Recoloured": coloured}
draw(panels, "recolouring.jpg")

head = transform.resize(data.shepp_logan_phantom(), (160, 160))
place = np.add.outer(1j * np.linspace(-1, 1, 160), np.linspace(-1, 1, 160))
coils = [head / (place - 1.8 * 1j**k) for k in range(4)]
kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(coils, (1, 2)), norm="ortho"), (1, 2))
kspace *= (rng.random((160, 160)) < 0.12) | (abs(place) < 0.2)
plain, found = ew.mri(kspace, 0, tol=0, max_iter=10), ew.mri(kspace)
panels = {"Samples": kspace[0] != 0, "Least squares": abs(plain.x), "TV": abs(found.x)}
draw(panels, "mri.jpg")

later = ndimage.shift(astronaut, (0, 2, 0), order=1, mode="nearest")
disc = np.hypot(*(np.indices((256, 256)) - 127.5)) < 70
later[disc] = transform.rotate(astronaut, 5)[disc]
flow = ew.optical_flow(astronaut, later).flow
panels = {"First": astronaut, "Second": later, "Flow": ew.flow_colours(flow)}
draw(panels, "optical-flow.jpg")

scribbles = np.zeros((256, 256), int)
scribbles[20:170, 158:161] = scribbles[20:90, 60:63] = 1  # the backdrop
scribbles[150:235, 55:58] = scribbles[160:163, 55:140] = 2  # the suit
scribbles[18:80, 110:113] = 3  # the head
scribbles[190:240, 185:188] = scribbles[150:170, 215:218] = 4  # the helmet and the table
scribbles[130:, 158:161] = 0
labels = ew.segment(astronaut, scribbles).labels
palette = np.array([[0, 0, 0], [0, 0.4, 1], [1, 1, 0], [1, 0, 1], [0, 1, 0]])
drawn = np.where(scribbles[..., None], palette[scribbles], astronaut)
panels = {"Scribbles": drawn, "Regions": 0.6 * astronaut + 0.4 * palette[labels]}
draw(panels, "segmentation.jpg")

rows, columns = np.indices((64, 64)) - 31.5
sectors = np.eye(3)[((np.arctan2(rows, columns) + 0.3) * 1.5 // np.pi % 3).astype(int)]
free = np.hypot(rows, columns)[..., None] < 27
costs = np.where(free | (sectors == 1), 0, np.inf)
panels = {"Given": np.where(free, 0.5, sectors)}
panels |= {
    r: ew.segment(costs=costs, relaxation=r, tol=1e-4).result.x for r in ("simple", "paired")
}
draw(panels, "triple-junction.jpg")

panels = {"Picture": camera, "Quadratic": ew.denoise(camera, 10, "smooth").x}
panels["Mumford-Shah"] = ew.mumford_shah(camera, weight=10).x
draw(panels, "mumford-shah.jpg")

horse = ~data.horse()[::6, ::6]
noisy = np.float32(horse ^ (rng.random(horse.shape) < 0.1))
panels = {"Noisy shape": noisy, "tvx0": ew.curvature(noisy, 2.5, "tvx0").x}
panels["tvx1"] = ew.curvature(noisy, 1.5, "tvx1").x
draw(panels, "shapes.jpg")

ring = np.float32(abs(np.hypot(rows, columns) - 20) < 2.5)
gap = (abs(rows) < 7) & (columns > 0)
panels = {"Gap": np.where(gap, 0.5, ring), "tv": ew.inpaint(ring, gap).x}
panels["tvx1"] = ew.curvature(ring, missing=gap).x
draw(panels, "joining.jpg")

noisy = rng.normal(bricks, 15).astype(np.float32)
patches = ew.learning.learn_patches(noisy)
filters = ew.learning.learn_patches(noisy, 16, convolutional=True)
panels = {
    "Noisy": noisy,
    "Atoms": tiled(patches.atoms, 8),
}
panels |= {"From patches": patches.denoise(noisy).x, "From filters": filters.denoise(noisy).x}
draw(panels, "dictionaries.jpg")

digits, truth = np.float32(load_digits().images / 16), load_digits().target
strokes = ew.learning.learn_dictionary(digits[::2], 64, weight=0.3)
codes = strokes.encode(digits, weight=0.3).x
features = np.hstack([codes, codes**2])
wrong = ew.learning.svm(features[::2], truth[::2]).predict(features[1::2]) != truth[1::2]
panels = {"Atoms": tiled(strokes.atoms, 8), "Mistaken": tiled(digits[1::2][wrong], 6)}
panels[f"Some of the {1 - wrong.mean():.0%} right"] = tiled(digits[1::2][~wrong], 6)
draw(panels, "digits.jpg")

# A small network learns the digits; a sheet of them is recovered from its last layer's input.
taps, last = rng.normal(0, 0.5, (3, 3, 8)), np.zeros((128, 10))


def windows(x: np.ndarray) -> np.ndarray:
    padded = np.pad(x, [(0, 0), (1, 1), (1, 1), (0, 0)][: x.ndim])
    return np.lib.stride_tricks.sliding_window_view(padded, (3, 3), (1, 2))


def forward(x: np.ndarray) -> np.ndarray:
    active = np.logaddexp(0, np.tensordot(windows(x), taps))
    return sum(active[:, i::2, j::2] for i in (0, 1) for j in (0, 1)) / 4


def before_softplus(x: np.ndarray, v: np.ndarray) -> np.ndarray:
    return expit(np.tensordot(windows(x), taps)) * v.repeat(2, 1).repeat(2, 2) / 4


def vjp(x: np.ndarray, v: np.ndarray) -> np.ndarray:
    return np.einsum("nrckij,ijk->nrc", windows(before_softplus(x, v)), taps[::-1, ::-1])


for batch in rng.integers(0, len(digits), (600, 64)):
    x, pooled = digits[batch], forward(digits[batch]).reshape(64, -1)
    error = (softmax((pooled - 0.7) @ last, axis=1) - np.eye(10)[truth[batch]]) / 64
    back = before_softplus(x, (error @ last.T).reshape(64, 4, 4, 8))
    taps -= 0.2 * np.tensordot(windows(x), back, ((0, 1, 2), (0, 1, 2)))
    last -= 0.2 * (pooled - 0.7).T @ error
assert np.mean(((forward(digits).reshape(-1, 128) - 0.7) @ last).argmax(axis=1) == truth) > 0.9

sheet = tiled(digits, 4).astype(float)[None]
found = ew.learning.invert_map(forward, vjp, forward(sheet), 0 * sheet, 0.003, 0, bounds=(0, 1))
panels = {
    "Digits": sheet[0],
    "One of 8 feature maps": forward(sheet)[0, ..., 0],
    "Inverted": found.x[0],
}
draw(panels, "network.jpg")
