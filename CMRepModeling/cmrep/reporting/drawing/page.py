"""The HTML page. Text is escaped here, so callers pass it as it is."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any
from urllib.parse import quote

import numpy as np

from cmrep.commands import options_of
from cmrep.declaration import Option
from cmrep.io.results.folders import Contents
from cmrep.io.results.stored import PAGE
from cmrep.reporting.drawing.colours import SEQUENTIAL
from cmrep.reporting.drawing.pictures import png_bytes
from cmrep.version import PRODUCT, __version__

_STYLE = """
body{font:15px/1.45 system-ui,sans-serif;max-width:960px;margin:2em auto;padding:0 1em;color:#222;background:#fff}
.good,.bad,.neutral{padding:.6em 1em;border-left:6px solid}.neutral{background:#f0f0f0;border-color:#777}
.good{background:#e7f5e9;border-color:#2e7d32}
.bad{background:#fdecea;border-color:#c62828}table{border-collapse:collapse}
td,th{padding:.2em 1.2em .2em 0;text-align:left;border-bottom:1px solid #eee;overflow-wrap:anywhere}
td:first-child{min-width:7.5em}
summary{cursor:pointer;margin:.6em 0}
figure{margin:1.2em 0}figcaption,footer{color:#555}img{max-width:100%;vertical-align:middle}
.card{display:inline-block;vertical-align:top;width:170px;min-height:9em;margin:3px;padding:5px;font-size:13px;
overflow-wrap:anywhere}.flagged{background:#fff4d6}.plain{outline:1px solid #ddd}
svg{max-width:100%;vertical-align:middle}figure>.view{margin:2px 14px 2px 0}
.bar{display:inline-block;width:160px;height:.8em;margin:0 .4em}
.legend{white-space:nowrap}*{print-color-adjust:exact;-webkit-print-color-adjust:exact}
@media print{body{margin:0;font-size:10pt}figure,tr,.card{break-inside:avoid}h2{break-after:avoid}
figure>svg{zoom:.72}details::details-content{content-visibility:visible}}
"""
_CHECKSUM_DIGITS = 16  # shown of each input's SHA-256


class Html(str):
    """A table's cell that is not to be escaped."""


def table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> str:
    header_row = _table_row("th", header) if len(header) else ""
    body = "".join(_table_row("td", row) for row in rows)
    return f"<table>{header_row}{body}</table>"


def _table_row(cell_tag: str, cells: Sequence[object]) -> str:
    texts = (cell if isinstance(cell, Html) else escape(str(cell)) for cell in cells)
    html = "".join(f"<{cell_tag}>{text}</{cell_tag}>" for text in texts)
    return f"<tr>{html}</tr>"


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def link(address: str, text: str) -> Html:
    return Html(f'<a href="{quote(address)}">{escape(text)}</a>')


def bullet_section(title: str, items: Sequence[str]) -> str:
    return heading(title) + bullet_list(items) if items else ""


def folded(title: str, html: str) -> str:
    """For diagnostics. A printed page shows them."""
    return f"<details><summary>{escape(title)}</summary>{html}</details>" if html else ""


def bullet_list(items: Sequence[str]) -> str:
    bullets = "".join(f"<li>{escape(item)}</li>" for item in items)
    return f"<ul>{bullets}</ul>" if items else ""


def image(pixels: np.ndarray) -> str:
    """An embedded picture of (rows, columns, 3 or 4) bytes."""
    return f'<img alt="" src="{data_address(pixels)}">'


def data_address(pixels: np.ndarray) -> str:
    return f"data:image/png;base64,{base64.b64encode(png_bytes(pixels)).decode()}"


def legend(low: float, high: float, unit: str = "mm", colour_map: tuple[str, ...] = SEQUENTIAL) -> str:
    """A colour bar between its two end values."""
    stops = ",".join(f"#{colour}" for colour in colour_map)
    bar = f'<span class="bar" style="background:linear-gradient(90deg,{stops})"></span>'
    return f' <span class="legend">{low:.3g}{bar}{high:.3g} {escape(unit)}</span>'


def colour_key(colours: Sequence[str], names: Sequence[str]) -> str:
    pairs = zip(colours, names, strict=True)
    return "".join(f' <span style="color:#{colour}">■</span>&nbsp;{escape(name)}' for colour, name in pairs)


def figure(drawings: Iterable[str], caption: str, legend_html: str = "") -> str:
    """The drawings are HTML or SVG, and the caption is text."""
    return f"<figure>{''.join(drawings)}<figcaption>{escape(caption)}{legend_html}</figcaption></figure>"


def with_page(title: str, contents: Contents, sections: Iterable[str], judged: bool = True) -> Contents:
    """Every page opens with its verdict and warnings, and closes with its inputs and settings. Sections are HTML.

    One that is not `judged`, such as a test's, is never green: that would read as a finding.
    """
    report = contents.report
    verdict_class = "bad" if report.problems else "good" if judged else "neutral"
    settings = _settings_in_words(report.settings)
    inputs = [(entry["path"], entry["sha256"][:_CHECKSUM_DIGITS]) for entry in report.inputs]
    parts = [
        f'<!DOCTYPE html><html lang="en"><meta charset="utf-8"><title>{escape(title)}</title><style>{_STYLE}</style>',
        f'<h1>{escape(title)}</h1><p class="{verdict_class}">{escape(report.verdict)}</p>',
        bullet_list(report.further_problems()),
        bullet_section("Warnings", report.all_warnings),
        *sections,
        bullet_section("Clean-up before the work", report.cleanup),
        bullet_section("Notes", report.notes),
        folded("What was tried", bullet_list(list(map(str, report.attempts)) if len(report.attempts) > 1 else ())),
        folded("Settings", table(settings) if settings else ""),
        folded("Inputs", table(inputs, header=("File", "SHA-256 begins")) if inputs else ""),
        f"<footer><p>{PRODUCT} {__version__}</p></footer></html>",
    ]
    return Contents(report, {**contents.files, PAGE: "\n".join(parts).encode(errors="replace")})


def _settings_in_words(settings: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Without those that are off by default."""
    declared = options_of()
    rows = []
    for name, value in settings.items():
        own = declared.get(name) or Option(title=name.capitalize(), help="")
        if (text := _in_words(value)) and (value or own.default or own.number is int):
            rows.append((own.title, f"{text} {own.unit}".strip()))
    return rows


def _in_words(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Mapping):
        return ", ".join(f"{name} {_in_words(each)}" for name, each in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(_in_words, value))
    return f"{value:g}" if isinstance(value, float) else "" if value is None else str(value)
