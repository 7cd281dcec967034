"""The radius along a cohort's medial curves."""

from slicer.i18n import tr as _

from cmrep.study.study import Study
from CMRepModelingLib.Panels.Population.Analysis import Analysis
from CMRepModelingLib.Panels.StatusPanel import remember
from CMRepModelingLib.Panels.Widgets import CAUTION, showMessage
from CMRepModelingLib.Scene.Charts import removeChart
from CMRepModelingLib.Scene.Views import showChart


class ProfilesPanel(Analysis):
    title = _("Radius profiles")

    def setup(self) -> None:
        super().setup()
        self.status.serve(self.ui.beforeButton, lambda: self._plot(registered=False))
        self.status.serve(self.ui.afterButton, lambda: self._plot(registered=True))

    def suits(self, study: Study) -> bool:
        return "variance_reduction" in study.report

    def refresh(self) -> None:
        self.offer(self.ui.beforeButton)
        self.offer(self.ui.afterButton)
        share = self.task.study.report.get("variance_reduction", 0) if self.task.study else 0
        fall = _("Registration lowered the variance of the profiles by {share:.0%}.")
        stale = self.staleness(self.node("Profiles"))
        showMessage(self.ui.summaryLabel, stale or fall.format(share=share), CAUTION if stale else None)

    def _plot(self, registered: bool) -> None:
        removeChart(self.node("Profiles"))
        self.setNode("Profiles", self.logic.profiles(self.task.study.folder, registered))
        remember(self, self.node("Profiles"), self.request())
        showChart(self.node("Profiles"))
        if excluded := self.task.study.excluded:
            self.status.say(_("Left out, as you excluded them: {subjects}.").format(subjects=", ".join(excluded)))
