"""How quickly the module responds, in the test host, whose views are drawn in software."""

import time

import numpy as np
from PySide6 import QtCore

from host import user
from host.application import application


def main():
    host = application()
    panel, logic = host.widget.tabs.panels["FitPanel"], host.widget.logic
    user.click(panel.ui.sampleButton)
    host.screenshot("/dev/null")
    for drawn in (True, False):
        for view in (host.view3d, *host.slices):
            view.timer.blockSignals(not drawn)
        ticks, timer = [time.perf_counter()], QtCore.QTimer(interval=5)
        timer.timeout.connect(lambda ticks=ticks: ticks.append(time.perf_counter()))
        timer.start()
        user.click(panel.ui.fitButton)
        job = panel.progress.job
        host.wait(lambda job=job: job.previewCount)
        first = time.perf_counter() - ticks[0]
        host.wait(lambda job=job: job.state != "running")
        gaps = np.diff([*ticks, time.perf_counter()])
        print(f"Views {'drawn' if drawn else 'not drawn'}: first preview after {first:.2f} s; ", end="")
        print(f"{job.previewCount} previews; the event loop was blocked for at most {1000 * gaps.max():.0f} ms")

    points, times = logic.startEditing(job.result), []
    start = np.array(points.GetNthControlPointPosition(40))
    for step in range(1, 41):
        began = time.perf_counter()
        points.SetNthControlPointPosition(40, *(start + 0.01 * step))
        times.append(1000 * (time.perf_counter() - began))
    print(f"Moving a control point: median {np.median(times):.0f} ms, at most {max(times):.0f} ms")

    user.click(panel.ui.fitButton)
    host.wait(lambda: panel.progress.job.previewCount > 3)
    began = time.perf_counter()
    user.click(panel.progress.ui.cancelButton)
    print(f"Cancel: {1000 * (time.perf_counter() - began):.0f} ms")


if __name__ == "__main__":
    main()
