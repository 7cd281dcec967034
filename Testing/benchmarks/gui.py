"""How quickly the module responds, in the test host, whose views are drawn in software."""

import os
import time
from contextlib import suppress

import numpy as np
from PySide6 import QtCore

import cmrep
from host import user
from host.application import application
from support.scenes import OWNER, processes


def main():
    host = application()
    os.environ[OWNER] = str(os.getpid())
    panel, logic = host.widget.tabs.panels["FitPanel"], host.widget.logic
    user.click(panel.input.ui.sampleButton)
    host.screenshot("/dev/null")
    for drawn in (True, False):
        for view in (host.view3d, *host.slices):
            view.timer.blockSignals(not drawn)
        host.widget.exit()
        host.widget.enter()
        ready = time.perf_counter() + 4  # as long as a user takes to choose
        host.wait(lambda ready=ready: time.perf_counter() > ready)
        ticks, timer = [time.perf_counter()], QtCore.QTimer(interval=5)
        timer.timeout.connect(lambda ticks=ticks: ticks.append(time.perf_counter()))
        timer.start()
        user.click(panel.ui.fitButton)
        job = panel.status.job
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

    logic.stopEditing()
    for cancel in (cancel_by_button, cancel_a_blocking_call):
        times = [cancel(host, panel, fraction) for fraction in (0, 0.1, 0.3, 0.6, 0.9)]
        print(f"{cancel.__name__}: no process is left after at most {1000 * max(times):.0f} ms")


def cancel_by_button(host, panel, fraction):
    user.click(panel.ui.fitButton)
    host.wait(lambda: panel.status.job.fraction >= fraction)
    began = time.perf_counter()
    user.click(panel.ui.fitButton)
    return until_no_process_is_left(began)


def cancel_a_blocking_call(host, panel, fraction):
    began = []

    def cancel(job):
        if job.fraction >= fraction and not began:
            began.append(time.perf_counter())
            job.cancel()

    with suppress(cmrep.Cancelled):
        panel.logic.fit(panel.input.source.value, template="hippocampus", preset="fine", onProgress=cancel)
    return until_no_process_is_left(began[0])


def until_no_process_is_left(began):
    while processes():
        time.sleep(0.002)
    return time.perf_counter() - began


if __name__ == "__main__":
    main()
