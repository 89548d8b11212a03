"""Running this QGIS's Python and its pip as programs, without a shell."""

from __future__ import annotations

import importlib.util
import os
import sys
import sysconfig
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import QgsNetworkAccessManager, QgsProcessingException
from qgis.PyQt.QtCore import QProcess, QProcessEnvironment, QUrl
from qgis.PyQt.QtNetwork import QNetworkProxy


class Outcome(NamedTuple):
    succeeded: bool
    lines: list[str]


def call(
    command: Sequence[str | Path],
    feedback: Any,
    variables: Mapping[str, str] | None = None,
    on_line: Callable[[str], None] = lambda line: None,
) -> Outcome:
    """Run a program to its end. A cancel kills it, and raises."""
    process, environment = QProcess(), QProcessEnvironment.systemEnvironment()
    for name, value in {"PYTHONUNBUFFERED": "1", "PYTHONUTF8": "1", **(variables or {})}.items():
        environment.insert(name, value)
    process.setProcessEnvironment(environment)
    process.setProcessChannelMode(QProcess.ProcessChannelMode.MergedChannels)
    process.start(str(command[0]), [str(each) for each in command[1:]])
    if not process.waitForStarted():
        return Outcome(False, [process.errorString()])
    process.closeWriteChannel()  # so that a question cannot wait for an answer
    lines: list[str] = []
    while process.state() != QProcess.ProcessState.NotRunning:
        if feedback.isCanceled():
            process.kill()
            process.waitForFinished()
            raise QgsProcessingException("Canceled. Nothing was installed.")
        process.waitForFinished(100)
        while process.canReadLine():
            if line := bytes(process.readLine()).decode(errors="replace").strip():
                lines.append(line)
                on_line(line)
    has_crashed = process.exitStatus() == QProcess.ExitStatus.CrashExit
    return Outcome(not has_crashed and process.exitCode() == 0, lines)


def python_candidates() -> Iterator[Path]:
    """On Windows and macOS, `sys.executable` is QGIS itself."""
    prefix, beside = Path(sys.exec_prefix), Path(sys.executable).parent
    names = ("python{}.{}".format(*sys.version_info), "python3", "python", "python.exe")
    for folder in (prefix / "bin", prefix, beside, beside / "bin"):
        yield from (folder / name for name in names if (folder / name).is_file())


def find_python(feedback: Any) -> Path | None:
    """The program of the very Python that QGIS runs: another would get other wheels."""
    question = (
        "import sys, sysconfig; print(sys.implementation.cache_tag, sysconfig.get_platform())"
    )
    answer = f"{sys.implementation.cache_tag} {sysconfig.get_platform()}"
    found = (
        python
        for python in python_candidates()
        if answer in call([python, "-c", question], feedback).lines
    )
    return next(found, None)


def find_pip(wheels: Path | None) -> list[str] | None:
    """The arguments that make Python run pip. If it is not installed, its wheel runs as it is."""
    if importlib.util.find_spec("pip"):
        return ["-m", "pip"]
    bundled = Path(os.__file__).parent / "ensurepip" / "_bundled"
    for folder in filter(None, (wheels, sysconfig.get_config_var("WHEEL_PKG_DIR"), bundled)):
        for wheel in Path(folder).glob("pip-*.whl"):
            return [str(wheel / "pip")]
    return None


def proxy_variables() -> dict[str, str]:
    """The proxy of QGIS's settings, as pip takes it."""
    proxy = QgsNetworkAccessManager.instance().fallbackProxy()
    if proxy.type() != QNetworkProxy.ProxyType.HttpProxy or not proxy.hostName():
        return {}
    url = QUrl()
    url.setScheme("http")
    url.setHost(proxy.hostName())
    url.setPort(proxy.port())
    if proxy.user():
        url.setUserName(proxy.user(), QUrl.ParsingMode.DecodedMode)
        url.setPassword(proxy.password(), QUrl.ParsingMode.DecodedMode)
    return {"PIP_PROXY": bytes(url.toEncoded()).decode()}
