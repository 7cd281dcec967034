"""Makes the manual's drawings and the module's icon.

./run python scripts/make_pictures.py
"""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.collections import LineCollection

import cmrep
from cmrep.io.models import load_model, template_path
from cmrep.medial.outputs import evaluate
from cmrep.reporting.drawing.colours import colours_of
from cmrep.reporting.drawing.pictures import BONE, Layer, png_bytes, principal_views, render
from cmrep.reporting.drawing.slices import plane_section
from cmrep.surfaces.surface import Surface

ROOT = Path(__file__).resolve().parent.parent
PICTURES = ROOT / "docs" / "pictures"


def anatomy() -> None:
    """A cut across the sample's head."""
    model = cmrep.demo(None)
    tips = model.boundary
    skeleton = model.medial
    level = skeleton.points[skeleton.arrays["Radius"].argmax(), 1]
    figure, axes = pyplot.subplots(figsize=(7, 3.6))
    cuts = []
    for mesh, colour, width in ((tips, "#e8742c", 2), (skeleton, "#1f77b4", 4)):
        cuts.append(plane_section(Surface(mesh.points[:, [0, 2, 1]], mesh.faces), level))
        axes.add_collection(LineCollection(list(cuts[-1]), colors=colour, linewidths=width, capstyle="round"))
    outline, sheet = (cut.reshape(-1, 2) for cut in cuts)
    roots = sheet[sheet[:, 0].argsort()][np.linspace(0.1 * len(sheet), 0.9 * len(sheet), 5).astype(int)]
    spokes = []
    for root in roots:
        for side in (1, -1):
            half = outline[side * (outline[:, 1] - root[1]) > 0]
            spokes.append((root, half[np.linalg.norm(half - root, axis=1).argmin()]))
    axes.add_collection(LineCollection(spokes, colors="#888", linewidths=1))
    root, tip = spokes[4]
    axes.add_patch(pyplot.Circle(root, float(np.linalg.norm(tip - root)), color="#1f77b4", alpha=0.12))
    axes.annotate(
        "", tip, root, arrowprops={"arrowstyle": "<->", "color": "#c2185b", "linewidth": 2, "shrinkA": 0, "shrinkB": 0}
    )
    labels = {
        "Radius: the length of a spoke": ((root + tip) / 2, (5, 4)),
        "Boundary": (outline[outline[:, 0].argmax()], (2, 2)),
        "Skeleton": (sheet[sheet[:, 0].argmin()], (-7, 2.5)),
        "Spoke": (np.mean(spokes[1], axis=0), (-6, -3)),
        "Largest ball that fits;\nits width is the thickness": (root + 0.6 * (root - tip) + [1.3, 0], (5.5, -3.5)),
    }
    for text, (place, offset) in labels.items():
        axes.annotate(text, place, place + offset, arrowprops={"arrowstyle": "-", "linewidth": 0.7})
    axes.set(aspect=1, xlim=(root[0] - 14, root[0] + 16), ylim=(root[1] - 7.5, root[1] + 7.5))
    axes.axis("off")
    figure.savefig(PICTURES / "anatomy.png", dpi=100, bbox_inches="tight", metadata={"Software": None})


def measures() -> None:
    """Cuts through three shapes."""
    step = 0.1
    x, y = step * (np.mgrid[-130:131, -90:91] + 0.5)
    height = np.hypot(x, y + 20) - 20
    half = 2 - np.clip(4 - np.abs(x - 4), 0, 1.1)
    cuts = {
        "A wall": np.hypot(height, np.maximum(np.abs(x) - 9, 0)) < half,
        "A blob": (x / 12) ** 2 + (y / 6.5) ** 2 < 1,
        "A tube, across its axis": (x / 8) ** 2 + (y / 6) ** 2 < 1,
    }
    figure, panels = pyplot.subplots(1, 3, figsize=(10.5, 3.3))
    for axes, (title, inside) in zip(panels, cuts.items(), strict=True):
        axes.contourf(x, y, inside, [0.5, 2], colors=["#f0dfc6"])
        axes.set(title=title, aspect="equal", xlim=(-13, 13), ylim=(-9, 8))
        axes.axis("off")
    wall, blob, tube = panels

    def ball(axes: Any, centre: tuple[float, float], radius: float, colour: str, label: str = "") -> None:
        axes.add_patch(pyplot.Circle(centre, radius, fill=False, color=colour, linewidth=2, label=label))

    def line(axes: Any, ends: Any, colour: str, label: str = "", style: str = "-") -> None:
        axes.plot(*np.transpose(ends), style, color=colour, linewidth=2, label=label)

    def on_wall(along: Any, height: float) -> Any:
        return (20 + height) * np.sin(along / 20), (20 + height) * np.cos(along / 20) - 20

    line(wall, np.transpose(on_wall(np.linspace(-9.3, 9.3), 0)), "grey", "Skeleton", ":")
    for along, radius in ((-5, 2), (4, 0.9)):
        ball(wall, on_wall(along, 0), radius, "C0", "All measures agree" if along < 0 else "")
        line(wall, [on_wall(along, -radius), on_wall(along, radius)], "C3")

    # The ball of an ellipse that is centred at c on its long axis has the radius b sqrt(1 - c^2 / (a^2 - b^2)).
    line(blob, [(-8.5, 0), (8.5, 0)], "grey", style=":")
    blob.plot(6, 0, "ko", zorder=3)
    ball(blob, (0, 0), 6.5, "C2", "Local thickness at the dot")
    ball(blob, (6, 0), 6.5 * np.sqrt(1 - 6**2 / (12**2 - 6.5**2)), "C0", "Thickness")
    line(blob, [(6, side * 6.5 * np.sqrt(0.75)) for side in (-1, 1)], "C3", "MeasuredThickness")

    ball(tube, (0, 0), np.sqrt(8 * 6), "C4", "Equivalent diameter")
    line(tube, [(0, -6), (0, 6)], "C1", "Least")
    line(tube, [(-8, 0), (8, 0)], "C5", "Largest")
    for axes in panels:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0.08), frameon=False)
    figure.savefig(PICTURES / "measures.png", dpi=90, bbox_inches="tight")


def icon() -> None:
    meshes = evaluate(load_model(template_path("hippocampus")))
    colours = colours_of(meshes.radius, meshes.radius.min(), meshes.radius.max())
    view = principal_views(meshes.boundary.points)[0] @ np.array([[1, 1, 0], [-1, 1, 0], [0, 0, 2**0.5]]) / 2**0.5
    large = render([Layer(meshes.boundary, BONE, 0.9), Layer(meshes.medial, colours)], view, 512)
    missing = 512 - np.array(large.shape[:2])
    square = np.pad(large, [*((n // 2, n - n // 2) for n in missing), (0, 0)], constant_values=255)
    small = square.reshape(128, 4, 128, 4, 3).mean((1, 3)).astype(np.uint8)
    (ROOT / "CMRepModeling" / "Resources" / "Icons" / "CMRepModeling.png").write_bytes(png_bytes(small))


if __name__ == "__main__":
    icon()
    measures()
    anatomy()
