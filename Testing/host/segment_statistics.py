"""What a plug-in sees of the Segment Statistics module."""


class SegmentStatisticsPluginBase:
    def __init__(self):
        self.keys = []
        self.defaultKeys = []
        self.parameterNode = None

    def getParameterNode(self):
        return self.parameterNode

    def getRequestedKeys(self):
        chosen = {key: self.parameterNode.GetParameter(f"{type(self).__name__}.{key}.enabled") for key in self.keys}
        return [key for key, text in chosen.items() if text == "True" or (not text and key in self.defaultKeys)]

    @staticmethod
    def createMeasurementInfo(name, title, description, units):
        return {"name": name, "title": title, "description": description, "units": units}


class SegmentStatisticsLogic:
    registeredPlugins = []

    @classmethod
    def registerPlugin(cls, plugin):
        assert isinstance(plugin, SegmentStatisticsPluginBase) and not any("." in key for key in plugin.keys)
        cls.registeredPlugins.append(type(plugin))
