"""How a job's progress and outcome are shown: to a person, or to another program."""

import json
import os
import sys
from typing import TYPE_CHECKING, Any

from cmrep.progress import Progress

if TYPE_CHECKING:
    from cmrep.io.results import Result


class TerminalDisplay:
    def __init__(self, show_bar: bool) -> None:
        self._bar: Any = None
        if show_bar and sys.stderr.isatty():
            try:
                from tqdm import tqdm
            except ImportError:  # Slicer's Python lacks it
                return
            self._bar = tqdm(total=1.0, leave=False, bar_format="{desc:<22}{percentage:3.0f}% |{bar:30}| {elapsed}")

    def progress(self, step: Progress) -> None:
        if self._bar is not None:
            self._bar.n = min(step.fraction, 1.0)
            self._bar.set_description_str(step.stage)

    def finished(self, result: "Result") -> None:
        from cmrep.reporting.assessment import figure_rows

        self._close()
        report = result.report
        print(report["verdict"], file=sys.stdout if result.good else sys.stderr)
        for violation in report.get("violations", ()):
            print(f"  - {violation['message']}", file=sys.stderr)
        for name, value in figure_rows(report):
            print(f"  {name:<21}{value}")
        for warning in report.get("warnings", ()):
            print(f"Warning: {warning}", file=sys.stderr)
        for note in (*report.get("cleanup", ()), *report.get("notes", ())):
            print(note)
        print(f"See {result.folder / ('report.html' if 'report.html' in report['files'] else report['files'][0])}")

    def failed(self, message: str) -> None:
        self._close()
        print(f"cmrep: {message}", file=sys.stderr)

    def _close(self) -> None:
        if self._bar is not None:
            self._bar.close()


class JsonDisplay:
    """One object a line. If the reader has gone, the broken pipe ends the job."""

    def __init__(self, previews: bool) -> None:
        self._previews = previews
        # Under Slicer the reader knows only a launcher, and killing that would leave this process running.
        self._send({"event": "progress", "stage": "Starting", "fraction": 0.0, "pid": os.getpid()})

    def progress(self, step: Progress) -> None:
        event: dict[str, Any] = {"event": "progress", "stage": step.stage, "fraction": step.fraction}
        if step.preview and self._previews:
            from cmrep.io.model_json import model_to_json

            preview = step.preview()
            event["preview"] = {"model": model_to_json(preview.model), "dice": preview.dice, "valid": preview.valid}
        self._send(event)

    def finished(self, result: "Result") -> None:
        self._send({"event": "finished", "folder": str(result.folder), "good": result.good, "report": result.report})

    def failed(self, message: str) -> None:
        self._send({"event": "failed", "message": message})

    @staticmethod
    def _send(event: dict[str, Any]) -> None:
        try:
            print(json.dumps(event), flush=True)
        except OSError as error:  # Windows calls a closed pipe an invalid argument
            raise BrokenPipeError from error
