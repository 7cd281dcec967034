"""Runs the module's self-test on real MRML, without Qt."""

import numpy
import scipy

from host import core

if __name__ == "__main__":
    core.start()
    from CMRepModeling import CMRepModelingTest

    CMRepModelingTest().runTest()
    print(f"numpy {numpy.__version__}, scipy {scipy.__version__}")
