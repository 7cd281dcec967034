"""PythonQt's view of a Qt object. Module code never touches PySide6 itself."""

import enum
import inspect
import types

from PySide6.QtCore import QByteArray, QObject, Qt
from PySide6.QtWidgets import QTableWidgetItem

from host.api import CLASSES, members

_PLAIN_TYPES = {
    "bool": (bool, int),
    "int": (int,),
    "double": (float, int),
    "QString": (str,),
    "QStringList": (list, tuple),
}


class ByteArray:
    """bytes() of a QByteArray fails in PythonQt."""

    def __init__(self, content):
        self._content = content

    def data(self):
        return self._content


class TableItem:
    """A QTableWidgetItem is no QObject, so its members are not listed. These are the ones in use."""

    def __init__(self, target):
        self._real = target

    def text(self):
        return self._real.text()

    def setToolTip(self, text):
        self._real.setToolTip(text)

    def checkState(self):
        return self._real.checkState().value

    def setCheckState(self, state):
        self._real.setCheckState(Qt.CheckState(state))


def wrap(value):
    if isinstance(value, QObject):
        if not hasattr(value, "host_proxy"):
            value.host_proxy = Proxy(value)
        return value.host_proxy
    if isinstance(value, QTableWidgetItem):
        return TableItem(value)
    if isinstance(value, QByteArray):
        return ByteArray(bytes(value.data()))
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, list | tuple):
        return tuple(map(wrap, value))
    if type(value).__module__.startswith("PySide6"):
        raise TypeError(f"The host does not hand out {type(value).__name__}")
    return value


def real(value):
    return object.__getattribute__(value, "_real") if isinstance(value, Proxy | TableItem) else value


def _class_name(target):
    return next(each.__name__ for each in type(target).__mro__ if each.__name__ in CLASSES)


class Proxy:
    def __init__(self, target):
        name = _class_name(target)
        vars(self).update(_real=target, _class=name, _members=members(name), _connections={})

    def __getattr__(self, name):
        if name == "name":
            return self._real.objectName()
        if name in self._members.properties:
            value = getattr(self._real, name, None)
            return wrap(self._real.property(name) if value is None or callable(value) else value)
        if self._members.is_signal(name):
            return _Signal(self, name)
        if name not in self._members.methods:
            raise AttributeError(f"{self._class} has no attribute named '{name}'")

        def call(*arguments, **keywords):
            if keywords:
                raise ValueError(f"{self._class}.{name} takes no keyword arguments")
            return wrap(getattr(self._real, name)(*map(real, arguments)))

        return call

    def __setattr__(self, name, value):
        entry = self._members.properties.get(name)
        if entry is None or not entry["writable"]:
            raise AttributeError(f"'{name}' is not a writable property of {self._class}")
        if type(value) not in _PLAIN_TYPES.get(entry["type"], (type(value),)):
            raise TypeError(f"{self._class}.{name} is a {entry['type']}, not a {type(value).__name__}")
        set_property(self._real, name, value)

    def className(self):
        return self._class

    def connect(self, signature, slot):
        if signature not in self._members.signals:
            raise AttributeError(f"{self._class} has no signal {signature}")
        if not isinstance(slot, types.FunctionType | types.MethodType):
            raise TypeError("PythonQt can count the parameters of plain functions and methods only")
        name, _, rest = signature.partition("(")
        sent = len([part for part in rest[:-1].split(",") if part])
        code = slot.__code__
        taken = sent if code.co_flags & inspect.CO_VARARGS else code.co_argcount - inspect.ismethod(slot)

        def relay(*arguments):
            slot(*map(wrap, arguments[: min(sent, taken)]))

        signal = self._real.clicked[bool] if name == "clicked" else getattr(self._real, name)
        self._connections[signature, slot] = signal.connect(relay)
        return True

    def disconnect(self, signature, slot):
        return QObject.disconnect(self._connections.pop((signature, slot)))


def set_property(target, name, value):
    """The stand-ins for CTK and qMRML widgets keep theirs as Python attributes."""
    if hasattr(type(target), name) and not callable(getattr(type(target), name)):
        setattr(target, name, value)
    elif not target.setProperty(name, value):
        raise NotImplementedError(f"The host's {type(target).__name__} does not implement {name} = {value!r}")


class _Signal:
    def __init__(self, owner, name):
        self._owner, self._name = owner, name

    def connect(self, slot):
        overloads = sorted(each for each in self._owner._members.signals if each.startswith(f"{self._name}("))
        return self._owner.connect(
            max(overloads, key=len) if self._name == "clicked" else min(overloads, key=len), slot
        )


class ClassProxy:
    """A class in the `qt` namespace: it constructs, and its enums are flat integers."""

    def __init__(self, target):
        self._target = target

    def __call__(self, *arguments):
        return wrap(self._target(*map(real, arguments)))

    def __getattr__(self, name):
        if name not in members(self._target.__name__).enums:
            raise AttributeError(f"{self._target.__name__} has no attribute named '{name}'")
        return getattr(self._target, name).value
