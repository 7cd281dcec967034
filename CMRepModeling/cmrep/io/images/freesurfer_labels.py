"""FreeSurfer's numbers and names: of aseg and aparc+aseg, which SynthSeg and FastSurfer share, and of its subfields."""

import re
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
_HEAD_AND_BODY = ("presubiculum", "subiculum", "CA1", "CA3", "CA4", "GC-ML-DG", "molecular_layer_HP")  # from 233 on
_HIPPOCAMPAL = {
    **dict(enumerate(("parasubiculum", "presubiculum", "subiculum", "CA1", "CA2", "CA3", "CA4", "GC-DG"), start=203)),
    **{211: "HATA", 212: "fimbria", 214: "molecular_layer_HP", 226: "HP_tail", 231: "HP_body", 232: "HP_head"},
    **dict(enumerate((f"{name}-{part}" for name in _HEAD_AND_BODY for part in ("head", "body")), start=233)),
}
_FISSURE = {215: "hippocampal_fissure"}  # which is no part of the hippocampus
_AMYGDALAR = {
    7001: "Lateral-nucleus",
    7003: "Basal-nucleus",
    7005: "Central-nucleus",
    7006: "Medial-nucleus",
    7007: "Cortical-nucleus",
    7008: "Accessory-Basal-nucleus",
    7009: "Corticoamygdaloid-transition",
    7010: "Anterior-amygdaloid-area-AAA",
    7015: "Paralaminar-nucleus",
}
_SUBFIELDS = _HIPPOCAMPAL | _FISSURE | _AMYGDALAR
_THALAMIC = {"Left-Thalamus": range(8103, 8137), "Right-Thalamus": range(8203, 8237)}
_HEMISPHERES = {"lh": "Left-", "rh": "Right-"}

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


def freesurfer_names(volumes: Mapping[int, float], file: str) -> dict[str, tuple[int, ...]]:
    """The labels that each name stands for; nothing if the map is not FreeSurfer's.

    Subfields are numbered alike on both sides, which only the file's name tells apart.
    """
    if is_freesurfer_map(volumes):
        return {name: (number,) for number, name in NAMES.items()}
    hemisphere = re.search(r"(?:^|[\\/._-])([lr]h)[._-][^\\/]*$", file)
    side = _HEMISPHERES[hemisphere[1]] if hemisphere else ""
    wholes = {f"{side}Hippocampus": _HIPPOCAMPAL, f"{side}Amygdala": _AMYGDALAR, **_THALAMIC}
    groups = {name: tuple(each for each in volumes if each in parts) for name, parts in wholes.items()}
    known = {*_FISSURE, *(each for parts in groups.values() for each in parts)}
    if len(volumes) < 2 or not known >= volumes.keys():
        return {}
    return {name: parts for name, parts in groups.items() if parts} | {
        name: (number,) for number, name in _SUBFIELDS.items() if number in volumes
    }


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
