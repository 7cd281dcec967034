"""A cohort's page: a card for each subject, worst first and all drawn alike, and its regions."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from html import escape
from pathlib import Path

import numpy as np

from cmrep.errors import InputError
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.quality.regions import TEMPLATE_REGIONS
from cmrep.reporting.drawing import page
from cmrep.reporting.drawing.figures import surface_figure
from cmrep.reporting.drawing.pictures import Layer
from cmrep.reporting.drawing.regions import regions_figure, regions_table
from cmrep.reporting.drawing.views import broad_views, picture, scale_to_fit
from cmrep.stats.columns import Row
from cmrep.study.regions import AGREEMENT, CohortRegion, Parcellation
from cmrep.study.study import CORRESPONDING, FAILED, GOOD, REGION, regions_file
from cmrep.study.summary import status_in_words, worst_first
from cmrep.surfaces.surface import Surface
from cmrep.words import counted

_TITLE = "<h2>Subjects, worst first</h2>"
_PICTURE_SIZE = 135  # pixels
_TYPICAL_SUBJECTS = 9  # the best fits, which set the view and the scale


def thickness_range(rows: list[Row]) -> tuple[float, float]:
    return 0.0, max((row["max_thickness_mm"] for row in rows if row["valid"]), default=1.0)


def gallery(rows: list[Row], layers_of: Callable[[Row], list[Layer]], key: str = "") -> list[str]:
    """`key` is HTML that explains the colours. A shape too large for the common scale has a scale bar of its own."""

    def readable_layers(row: Row) -> list[Layer]:
        try:
            return [] if row["status"] == FAILED else layers_of(row)
        except InputError:  # analyses will name the damaged file
            return []

    rows = worst_first(rows)
    typical = [layers[0].surface.points for layers in map(readable_layers, rows[-_TYPICAL_SUBJECTS:]) if layers]
    views = broad_views(typical[-1])[:1] if typical else []
    cards = []
    for row in rows:
        layers = readable_layers(row) if typical else []
        shapes = [*typical, *(layer.surface.points for layer in layers[:1])]
        drawing = picture(layers, views[0], scale_to_fit(shapes, views, _PICTURE_SIZE)) if layers else ""
        cards.append(_card(row, drawing))
    return [_excluded_section(rows) + _TITLE, key, *cards]


def page_with_exclusions(html: str, rows: list[Row]) -> str:
    """A cohort's page, with its list of excluded subjects brought up to date."""
    place = f'(<section id="excluded">.*?</section>)?{_TITLE}'
    return re.sub(place, lambda _: _excluded_section(rows) + _TITLE, html, flags=re.DOTALL)


def _card(row: Row, drawing: str) -> str:
    name = f"<b>{escape(row['id'])}</b>"
    if row["status"] != FAILED:
        name = f"<b>{page.link(row['folder'] + '/report.html', row['id'])}</b>"
        name += f", Dice {row['dice']:.3f}" if "dice" in row else ""
    brief = escape("; ".join(filter(None, [status_in_words(row), *row["flags"], row["message"]])))
    if further := [*row.get("warnings", ()), *row.get("cleanup", ())]:
        brief += f"<details><summary>{counted(len(further), 'remark')}</summary>{escape(' '.join(further))}</details>"
    return f'<div class="card {_card_style(row)}">{drawing}{name}<br>{brief}</div>'


def _card_style(row: Row) -> str:
    if row["status"] != GOOD or row["message"]:
        return "bad"
    return "flagged" if row["flags"] or row.get("warnings") else "plain"


def _excluded_section(rows: list[Row]) -> str:
    excluded = [f"{row['id']}: {row['excluded']}" for row in rows if row.get("excluded")]
    return f'<section id="excluded">{page.bullet_section("Excluded from analyses", excluded)}</section>'


def template_regions_table(rows: Sequence[Row]) -> str:
    """Of the good subjects."""
    values: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for row in (each for each in rows if each["status"] == GOOD):
        for name, figures in row.get(TEMPLATE_REGIONS, {}).items():
            for key, value in figures.items():
                values[name][key].append(value)
    means = {name: {key: float(np.mean(each)) for key, each in own.items()} for name, own in values.items()}
    return regions_table(means, "Region, on average")


def regions_contents(
    parcellation: Parcellation, means: Mapping[str, Surface], rows: Sequence[Row]
) -> tuple[dict[str, bytes], list[str]]:
    """The files and sections that a cohort gains. `means` are by mesh, and `rows` are the good subjects."""
    sections = ["<h2>Regions</h2>", _table(parcellation.regions, rows)]
    files = {}
    for mesh, mean in means.items():
        stem = Path(mesh).stem
        indices = parcellation.indices[stem]
        agreement = parcellation.agreement[stem]
        arrays = {REGION: indices + 1, AGREEMENT: agreement}
        files[regions_file(mesh)] = vtk_bytes(mean.points, faces=mean.faces, point_arrays=arrays)
        if stem == "boundary" and CORRESPONDING in means:
            continue  # that shows the same, more sharply
        part = "skeleton" if stem == "medial" else "boundary"
        names = [region.name for region in parcellation.regions]
        sections.append(regions_figure(mean, indices + 1, names, f"The regions on the mean {part}:"))
        sections.append(surface_figure(mean, 100 * agreement, "Subjects that agree with the majority:", "%"))
    return files, sections


def _table(regions: Sequence[CohortRegion], rows: Sequence[Row]) -> str:
    def mean(region: CohortRegion, key: str, digits: int) -> str:
        values = [row["regions"][region.name].get(key) for row in rows]
        return "" if None in values else f"{np.mean(values):,.{digits}f}"

    cells = [
        (region.name, f"{region.agreement:.0%}", mean(region, "volume_mm3", 1), mean(region, "mean_thickness_mm", 2))
        for region in regions
    ]
    return page.table(cells, ("Region", "Agreement", "Mean volume, mm³", "Mean thickness, mm"))
