"""How a job's progress and outcome are shown: to a person, or to another program."""

import json
import os
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from cmrep.progress import Progress

if TYPE_CHECKING:
    from cmrep.workflows.results import Result

_BAR_FORMAT = "{desc:<22}{percentage:3.0f}% |{bar:30}| {elapsed}"


class TerminalDisplay:
    """A progress bar, if standard error is a terminal, and a summary at the end."""

    def __init__(self, show_bar: bool) -> None:
        self._bar: Any = None
        if show_bar and sys.stderr.isatty():
            try:
                from tqdm import tqdm
            except ImportError:  # Slicer's Python lacks it
                return
            self._bar = tqdm(total=1.0, leave=False, bar_format=_BAR_FORMAT)

    def progress(self, step: Progress) -> None:
        if self._bar is not None:
            self._bar.n = min(step.fraction, 1.0)
            self._bar.set_description_str(step.stage)

    def finished(self, result: "Result") -> None:
        from cmrep.quality.regions import TEMPLATE_REGIONS, in_brief
        from cmrep.quality.report import Report

        self._close_bar()
        report = Report.from_json(result.report)
        print(report.verdict, file=sys.stdout if report.good else sys.stderr)
        for line in report.further_problems():
            print(f"  - {line}", file=sys.stderr)
        rows: list[Sequence[str]] = [*report.figure_rows()]
        for name, figures in report.values.get(TEMPLATE_REGIONS, {}).items():
            rows.append((f"Region {name}", in_brief(figures)))
        if "structures" in report.values:
            from cmrep.reporting.structures_report import comparison_rows

            header, cells = comparison_rows(report.values["structures"], report.values["pairs"])
            rows = [header, *cells]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            print("".join(f"  {cell:<{width}}" for cell, width in zip(row, widths, strict=True)).rstrip())
        for warning in report.all_warnings:
            print(f"Warning: {warning}", file=sys.stderr)
        for note in (*report.cleanup, *report.notes):
            print(note)
        files = report.values["files"]
        print(f"See {result.folder / ('report.html' if 'report.html' in files else files[0])}")

    def failed(self, message: str) -> None:
        self._close_bar()
        print(f"cmrep: {message}", file=sys.stderr)

    def _close_bar(self) -> None:
        if self._bar is not None:
            self._bar.close()


class JsonDisplay:
    """One JSON object on each line of standard output. If the reader has gone, the broken pipe ends the job."""

    def __init__(self, previews: bool) -> None:
        self._previews = previews
        announce_process()

    def progress(self, step: Progress) -> None:
        event: dict[str, Any] = {"event": "progress", "stage": step.stage, "fraction": step.fraction}
        if step.preview and self._previews:
            from cmrep.io.models import model_to_json

            preview = step.preview()
            event["preview"] = {"model": model_to_json(preview.model), "dice": preview.dice, "valid": preview.valid}
        _send(event)

    def finished(self, result: "Result") -> None:
        _send({"event": "finished", "folder": str(result.folder), "good": result.good, "report": result.report})

    def failed(self, message: str) -> None:
        _send({"event": "failed", "message": message})


def announce_process() -> None:
    """Under Slicer the reader knows only a launcher, and killing that would leave this process running."""
    _send({"event": "progress", "stage": "Starting", "fraction": 0.0, "pid": os.getpid()})


def _send(event: dict[str, Any]) -> None:
    try:
        print(json.dumps(event), flush=True)
    except OSError as error:  # Windows calls a closed pipe an invalid argument
        raise BrokenPipeError from error
