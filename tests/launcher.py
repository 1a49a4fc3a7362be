"""The mpiexec that belongs to this Python."""

import os
import shutil
import sys
from pathlib import Path

import pytest

MPIEXEC = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
needs_mpiexec = pytest.mark.skipif(MPIEXEC is None, reason="needs mpiexec")
