"""The HTML page. Text is escaped here, so callers pass it as it is."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

import numpy as np

from cmrep.reporting.colours import SEQUENTIAL
from cmrep.reporting.pictures import png_bytes
from cmrep.version import PRODUCT, __version__

_STYLE = """
body{font:15px/1.45 system-ui,sans-serif;max-width:960px;margin:2em auto;padding:0 1em;color:#222;background:#fff}
.good,.bad{padding:.6em 1em;border-left:6px solid}.good{background:#e7f5e9;border-color:#2e7d32}
.bad{background:#fdecea;border-color:#c62828}table{border-collapse:collapse}
td,th{padding:.2em 1.2em .2em 0;text-align:left;border-bottom:1px solid #eee;overflow-wrap:anywhere}
figure{margin:1.2em 0}figcaption,footer{color:#555}img{max-width:100%;vertical-align:middle}
.card{display:inline-block;vertical-align:top;width:170px;min-height:9em;margin:3px;padding:5px;font-size:13px;
overflow-wrap:anywhere}.flagged{background:#fff4d6}.plain{background:#f6f6f6}
.slice{width:150px;margin:2px;background:#111}.bar{display:inline-block;width:160px;height:.8em;margin:0 .4em}
"""


def table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> str:
    head = "".join(f"<th>{escape(title)}</th>" for title in header)
    body = "".join("<tr>" + "".join(f"<td>{escape(str(cell))}</td>" for cell in row) + "</tr>" for row in rows)
    return f"<table>{f'<tr>{head}</tr>' if head else ''}{body}</table>"


def bullet_section(title: str, items: Sequence[str]) -> str:
    bullets = "".join(f"<li>{escape(item)}</li>" for item in items)
    return f"<h2>{escape(title)}</h2><ul>{bullets}</ul>" if items else ""


def _violations(report: Mapping[str, Any]) -> str:
    bullets = "".join(f"<li>{escape(each['message'])}</li>" for each in report.get("violations", ()))
    return f"<details><summary>What is not valid, and where</summary><ul>{bullets}</ul></details>" if bullets else ""


def image(pixels: np.ndarray) -> str:
    return f'<img alt="" src="data:image/png;base64,{base64.b64encode(png_bytes(pixels)).decode()}">'


def legend(low: float, high: float, unit: str = "mm", colour_map: tuple[str, ...] = SEQUENTIAL) -> str:
    stops = ",".join(f"#{colour}" for colour in colour_map)
    bar = f'<span class="bar" style="background:linear-gradient(90deg,{stops})"></span>'
    return f" {low:.3g}{bar}{high:.3g} {escape(unit)}"


def figure(drawings: Iterable[str], caption: str, legend_html: str = "") -> str:
    return f"<figure>{''.join(drawings)}<figcaption>{escape(caption)}{legend_html}</figcaption></figure>"


def page(title: str, report: Mapping[str, Any], sections: Iterable[str]) -> bytes:
    """Every report opens with its verdict and warnings, and closes with its inputs and settings."""
    inputs = [(each["path"], each["sha256"][:16]) for each in report["inputs"]]
    parts = [
        f'<!DOCTYPE html><html lang="en"><meta charset="utf-8"><title>{escape(title)}</title><style>{_STYLE}</style>',
        f'<h1>{escape(title)}</h1><p class="{"bad" if report["problems"] else "good"}">{escape(report["verdict"])}</p>',
        _violations(report),
        bullet_section("Warnings", report.get("warnings", ())),
        *sections,
        bullet_section("Clean-up before the work", report.get("cleanup", ())),
        bullet_section("Notes", report.get("notes", ())),
        "<h2>Settings</h2>",
        table((key, value) for key, value in report["settings"].items() if value is not None),
        "<h2>Inputs</h2>" + table(inputs, ("File", "SHA-256 begins")) if inputs else "",
        f"<footer><p>{PRODUCT} {__version__}</p></footer></html>",
    ]
    return "\n".join(parts).encode(errors="replace")
