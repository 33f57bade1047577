"""Draw the pictures of presets.md from the bundled samples: python docs/pictures/presets.py"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from skimage.color import label2rgb
from skimage.segmentation import mark_boundaries

from napari_drm import segment
from napari_drm.plugin import samples

FOLDER = Path(__file__).parents[1] / "images"
SIDE = 500  # planes are enlarged to about this many pixels, so that outlines stay thin


def draw(name: str, plane: np.ndarray, panels: dict[str, np.ndarray]) -> None:
    """Save a row of panels: the plane, then each of the label images on it."""
    zoom = max(SIDE // max(plane.shape), 1)
    low, high = np.percentile(plane, [0.1, 99.9])
    shown = np.clip((plane - low) / (high - low), 0, 1).repeat(zoom, 0).repeat(zoom, 1)
    pictures = {"image": shown}
    for title, labels in panels.items():
        labels = labels.repeat(zoom, 0).repeat(zoom, 1)
        tinted = label2rgb(labels, shown, alpha=0.2, saturation=1)
        pictures[title] = mark_boundaries(tinted, labels, mode="inner")
    height = 4 * plane.shape[0] / plane.shape[1] + 0.35
    figure = Figure((4 * len(pictures), height), layout="constrained")
    for axes, (title, picture) in zip(
        figure.subplots(1, len(pictures)), pictures.items(), strict=True
    ):
        axes.imshow(picture, cmap="gray")
        axes.set_title(title)
        axes.set_axis_off()
    figure.savefig(FOLDER / f"preset-{name}.jpg", dpi=110, pil_kwargs={"quality": 88})


def main() -> None:
    for name, sample in (("nuclei", samples.nuclei), ("membranes", samples.membranes)):
        [(image, layer, _)] = sample()
        result = segment(image, preset=name, spacing=layer["scale"])
        view = len(image) // 2 if image.ndim == 3 else np.s_[:250, :250]
        panels = {"fragments": result.oversegmentation[view], name: result.labels[view]}
        draw(name, image[view], panels)

    [(image, _, _)] = samples.tissue()
    result = segment(image)
    draw("general", image, {f"strength {s}": result.remerge(strength=s).labels for s in (0.5, 0.7)})
    starts = ("watershed", "meanshift")
    draw(
        "paper",
        image,
        {s: segment(image, preset="paper", oversegmentation=s).labels for s in starts},
    )


if __name__ == "__main__":
    main()
