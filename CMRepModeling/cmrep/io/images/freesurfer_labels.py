"""FreeSurfer's numbers and names for the labels of aseg and aparc+aseg, which SynthSeg and FastSurfer share."""

from collections.abc import Mapping

_PAIRED = {  # left and right
    "Cerebral-White-Matter": (2, 41),
    "Cerebral-Cortex": (3, 42),
    "Lateral-Ventricle": (4, 43),
    "Inf-Lat-Vent": (5, 44),
    "Cerebellum-White-Matter": (7, 46),
    "Cerebellum-Cortex": (8, 47),
    "Thalamus": (10, 49),
    "Caudate": (11, 50),
    "Putamen": (12, 51),
    "Pallidum": (13, 52),
    "Hippocampus": (17, 53),
    "Amygdala": (18, 54),
    "Lesion": (25, 57),
    "Accumbens-area": (26, 58),
    "VentralDC": (28, 60),
    "undetermined": (29, 61),
    "vessel": (30, 62),
    "choroid-plexus": (31, 63),
    "WM-hypointensities": (78, 79),
    "non-WM-hypointensities": (81, 82),
}
_UNPAIRED = {
    14: "3rd-Ventricle",
    15: "4th-Ventricle",
    16: "Brain-Stem",
    24: "CSF",
    72: "5th-Ventricle",
    77: "WM-hypointensities",
    80: "non-WM-hypointensities",
    85: "Optic-Chiasm",
    251: "CC_Posterior",
    252: "CC_Mid_Posterior",
    253: "CC_Central",
    254: "CC_Mid_Anterior",
    255: "CC_Anterior",
}
_DESIKAN = (  # from 1000 on the left, and from 2000 on the right
    "unknown bankssts caudalanteriorcingulate caudalmiddlefrontal corpuscallosum cuneus entorhinal fusiform "
    "inferiorparietal inferiortemporal isthmuscingulate lateraloccipital lateralorbitofrontal lingual "
    "medialorbitofrontal middletemporal parahippocampal paracentral parsopercularis parsorbitalis parstriangularis "
    "pericalcarine postcentral posteriorcingulate precentral precuneus rostralanteriorcingulate rostralmiddlefrontal "
    "superiorfrontal superiorparietal superiortemporal supramarginal frontalpole temporalpole transversetemporal insula"
)
NAMES = {
    **{left: f"Left-{name}" for name, (left, _) in _PAIRED.items()},
    **{right: f"Right-{name}" for name, (_, right) in _PAIRED.items()},
    **_UNPAIRED,
    **{1000 + index: f"ctx-lh-{name}" for index, name in enumerate(_DESIKAN.split())},
    **{2000 + index: f"ctx-rh-{name}" for index, name in enumerate(_DESIKAN.split())},
}
_NUMBERS = {name.lower().replace("_", "-"): number for number, name in NAMES.items()}
_NUMBERS |= {"left-thalamus-proper": 10, "right-thalamus-proper": 49}  # before version 7

# In cubic millimetres, from an infant's or an atrophied one to well above any adult's.
_PLAUSIBLE_VOLUMES = {
    "Lateral-Ventricle": (300, 400_000),
    "Thalamus": (2000, 15_000),
    "Caudate": (700, 9000),
    "Putamen": (1000, 11_000),
    "Pallidum": (300, 4000),
    "Hippocampus": (700, 8000),
    "Amygdala": (200, 3500),
}
_FIRST_EXTRA_LABEL = 100  # from here on, tools add labels of their own
_MIN_PLAUSIBLE_SHARE = 0.8
_MAX_UNKNOWN_SHARE = 0.1


def label_named(name: str) -> int | None:
    return _NUMBERS.get(name.lower().replace("_", "-"))


def is_freesurfer_map(volumes: Mapping[int, float]) -> bool:
    """From each label's volume in cubic millimetres. Other atlases use the same numbers for other things."""
    low_labels = [label for label in volumes if label < _FIRST_EXTRA_LABEL]
    plausible = {
        label: low <= volumes[label] <= high
        for name, (low, high) in _PLAUSIBLE_VOLUMES.items()
        for label in _PAIRED[name]
        if label in volumes
    }
    return (
        sum(label not in NAMES for label in low_labels) <= _MAX_UNKNOWN_SHARE * len(low_labels)
        and any(label != _PAIRED["Lateral-Ventricle"][0] for label in plausible)  # any map may have a label 4
        and sum(plausible.values()) >= _MIN_PLAUSIBLE_SHARE * len(plausible)
    )
