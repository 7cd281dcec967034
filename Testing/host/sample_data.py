"""What modules see of the Sample Data module."""


class SampleDataLogic:
    sources = []

    @classmethod
    def registerCustomSampleDataSource(cls, category="Custom", sampleName=None, uris=None, fileNames=None, **source):
        if len(uris) != len(fileNames):
            raise ValueError("Each file needs an address and a name")
        cls.sources.append({"category": category, "sampleName": sampleName, **source})
