"""Values kept in node attributes, so that a saved scene holds them."""

import base64
import json
import zlib
from typing import Any

from slicer.i18n import tr as _

from cmrep.errors import InputError

SCENE_VERSION = 1
_PREFIX = "CMRepModeling."


def store(node: Any, key: str, value: Any) -> None:
    """Packed, because attributes are saved with ':' and ';' as separators."""
    node.SetAttribute(_PREFIX + "SceneVersion", str(SCENE_VERSION))
    node.SetAttribute(_PREFIX + key, base64.b64encode(zlib.compress(json.dumps(value).encode(), 1)).decode())


def stored(node: Any, key: str, default: Any = None) -> Any:
    return unpack(text) if (text := packed(node, key)) else default


def packed(node: Any, key: str) -> str:
    if int(node.GetAttribute(_PREFIX + "SceneVersion") or 0) > SCENE_VERSION:
        raise InputError(_("This scene was saved by a newer version of CMRepModeling: upgrade to use its models."))
    return node.GetAttribute(_PREFIX + key) or ""


def unpack(text: str) -> Any:
    return json.loads(zlib.decompress(base64.b64decode(text)))
