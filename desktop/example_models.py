"""The toolbox's entry that opens an example model in the modeler."""

from __future__ import annotations

from typing import Any

from processing.gui.ContextAction import ContextAction
from processing.gui.ProviderActions import ProviderContextMenuActions
from processing.modeler.ModelerDialog import ModelerDialog
from qgis.core import QgsProcessingModelAlgorithm


class OpenInModeler(ContextAction):
    """QGIS's own 'Edit Model' serves only the user's models."""

    def __init__(self, provider: Any) -> None:
        super().__init__()
        self.name, self._provider = self.tr("Open a Copy in the Modeler…"), provider
        ProviderContextMenuActions.registerProviderContextMenuActions([self])

    def unload(self) -> None:
        ProviderContextMenuActions.deregisterProviderContextMenuActions([self])

    def isEnabled(self) -> bool:
        is_model = isinstance(self.itemData, QgsProcessingModelAlgorithm)
        return is_model and self.itemData.provider() is self._provider

    def execute(self) -> None:
        copy = QgsProcessingModelAlgorithm()
        copy.loadVariant(self.itemData.toVariant())
        ModelerDialog.create(copy).show()
