"""Starts QGIS without a screen, with GeoSim loaded: for scripts, tests and benchmarks."""

from __future__ import annotations

import atexit
import functools
import os
import shutil
import sys
import tempfile
from typing import Any


@functools.cache
def start_qgis() -> Any:
    """Returns the application and the plugin, which must be kept alive."""
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from qgis.core import QgsApplication

    from geosim import classFactory

    profile = tempfile.mkdtemp(prefix="geosim-profile-")
    atexit.register(shutil.rmtree, profile, ignore_errors=True)
    os.environ["QGIS_CUSTOM_CONFIG_PATH"] = profile
    QgsApplication.setPrefixPath("/usr", True)
    application = QgsApplication([], True, profile)
    application.initQgis()
    sys.path.append(os.path.join(application.pkgDataPath(), "python", "plugins"))
    from processing.core.Processing import Processing

    Processing.initialize()
    plugin = classFactory(None)
    plugin.initGui()
    return application, plugin
