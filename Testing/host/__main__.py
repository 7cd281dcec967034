"""Opens the module in the host's window. Files given as arguments are loaded."""

import sys

import slicer

from host.application import application

if __name__ == "__main__":
    host = application(virtual=False)
    for path in sys.argv[1:]:
        if path.lower().endswith(".mrb"):
            slicer.mrmlScene.ReadFromMRB(path, True)
        else:
            slicer.modules.segmentations.logic().LoadSegmentationFromFile(path)
    host.widget.enter()
    sys.exit(host.qt.exec())
