"""Builds the built-in templates from SynthSeg's training label maps.

    ./run python scripts/make_templates.py FOLDER [NAME...]

FOLDER holds training_seg_01.nii.gz and the rest. Subjects 01 to 07 are used, both sides, so that
08 to 14 stay unseen for the benchmarks.
"""

import argparse
from dataclasses import replace
from pathlib import Path

from cmrep.fitting.population import population_template
from cmrep.geometry.cleanup import clean
from cmrep.io.models import TEMPLATE_FOLDER, save_model
from cmrep.io.shapes import read_shape

SYNTHSEG = "computed from the SynthSeg training label maps (Billot, Iglesias et al.; Apache-2.0)."
LEFT_AND_RIGHT_LABELS = {"hippocampus": (17, 53)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*")
    options = parser.parse_args()
    for name in options.names or LEFT_AND_RIGHT_LABELS:
        masks = [
            clean(read_shape(options.folder / f"training_seg_{subject:02}.nii.gz", label).mask)[0]
            for subject in range(1, 8)
            for label in LEFT_AND_RIGHT_LABELS[name]
        ]
        save_model(replace(population_template(masks, 220), credit=SYNTHSEG), TEMPLATE_FOLDER / f"{name}.cmrep")


if __name__ == "__main__":
    main()
