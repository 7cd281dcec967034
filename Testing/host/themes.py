"""A light and a dark palette, in about the colours of the application's."""

from PySide6.QtGui import QColor, QPalette

THEMES = {
    "light": {"window": "#ffffff", "base": "#ffffff", "button": "#f0f0f0", "text": "#000000", "disabled": "#a0a0a0"},
    "dark": {"window": "#323232", "base": "#1e1e1e", "button": "#464646", "text": "#ffffff", "disabled": "#808080"},
}


def palette_of(theme):
    colours = {name: QColor(code) for name, code in THEMES[theme].items()}
    palette, role = QPalette(colours["button"], colours["window"]), QPalette.ColorRole
    palette.setColor(role.Base, colours["base"])
    palette.setColor(role.Highlight, QColor("#3a7bd5"))
    palette.setColor(role.HighlightedText, QColor("#ffffff"))
    palette.setColor(role.PlaceholderText, colours["disabled"])
    for each in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(each, colours["text"])
        palette.setColor(QPalette.ColorGroup.Disabled, each, colours["disabled"])
    return palette
