"""Local thickness as columns of Slicer's Segment Statistics."""

from typing import Any

import slicer
from SegmentStatisticsPlugins import SegmentStatisticsPluginBase
from slicer.i18n import tr as _

_REMARKS = "thickness_remarks"


def _measurements() -> dict[str, tuple[str, str]]:
    """The title and the description, by the key that a report has too."""
    return {
        "mean_local_thickness_mm": (
            _("Mean local thickness"),
            _("The diameter of the largest ball that holds a point and lies in the segment, averaged over the volume."),
        ),
        "sd_local_thickness_mm": (_("SD of local thickness"), _("Over the volume.")),
        "local_thickness_p5_mm": (_("Local thickness, 5th percentile"), _("Over the volume.")),
        "local_thickness_p50_mm": (_("Median local thickness"), _("Over the volume.")),
        "local_thickness_p95_mm": (_("Local thickness, 95th percentile"), _("Over the volume.")),
        "thinnest_mm": (_("Thinnest"), _("Away from rims and tips. A blob has no such place.")),
        "thickest_mm": (_("Thickest"), _("The diameter of the largest ball.")),
        _REMARKS: (_("Remarks on thickness"), _("Why it is missing or uncertain. It comes with any of the others.")),
    }


class LocalThicknessPlugin(SegmentStatisticsPluginBase):
    """Nothing is measured by default, since the application waits for a plug-in."""

    def __init__(self) -> None:
        super().__init__()
        self.name = "Local Thickness"
        self.title = _("Local Thickness")
        self.keys = list(_measurements())
        self.defaultKeys: list[str] = []

    def computeStatistics(self, segmentID: str) -> dict[str, Any]:
        if not (keys := self.getRequestedKeys()):
            return {}
        # Imported only now, as the plug-in is registered whenever Slicer starts.
        from cmrep.errors import InputError
        from cmrep.io.sources import read_shape
        from cmrep.quality.thickness import assess_thickness
        from cmrep.thickness.local import LocalThickness
        from CMRepModelingLib.Scene.Inputs import worldMask

        node = slicer.mrmlScene.GetNodeByID(self.getParameterNode().GetParameter("Segmentation"))
        try:
            _name, mask = worldMask(node, segmentID, None)
            report = assess_thickness(LocalThickness.of(read_shape((mask.voxels, mask.affine))))
        except InputError as error:
            return {_REMARKS: str(error)}
        remarks = " ".join([*report.all_warnings, *report.notes])
        values = {key: report.values[key] for key in keys if key in report.values}
        return {**values, _REMARKS: remarks}  # for every segment, as the table cannot leave a cell of text out

    def getMeasurementInfo(self, key: str) -> dict[str, Any] | None:
        if key not in self.keys:
            return None
        title, description = _measurements()[key]
        return self.createMeasurementInfo(title, title, description, None if key == _REMARKS else "mm")
