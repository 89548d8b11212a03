"""In a QGIS without numba: one click on the message, and then a map, with no restart."""

import sys

import desktop_user as user
import panel_user
from qgis.utils import iface


def main(samples, pictures):
    user.wait_for(lambda: user.button(iface.messageBar(), "Install numba"), 5)
    dock = panel_user.toggle("Variogram Editor")
    user.wait_for(lambda: user.button(dock, "Install what is missing"), 30)
    user.save_picture(f"{pictures}/waiting.png")
    dialog = user.open_algorithm("importpoints", {"INPUT": samples, "CRS": "EPSG:32631"})
    user.click(user.run_button(dialog))
    offer = user.wait_for(lambda: user.button(dialog, "Install numba"), 30)
    user.save_picture(f"{pictures}/offer.png")
    user.click(offer)
    installer = user.wait_for(lambda: user.shown_dialog("checkinstall"), 10)
    user.wait_for(lambda: "Execution" in user.log_of(installer), 550)
    user.save_picture(f"{pictures}/installed.png")
    assert "GeoSim is ready." in user.log_of(installer), user.log_of(installer)
    assert not user.button(iface.messageBar(), "Install")
    installer.close()
    user.wait_for(lambda: dock.panel, 30)
    dock.hide()

    user.click(dialog)
    dialog.showParameters()
    user.run_and_close(dialog)
    user.run_and_close(
        user.open_algorithm("kriging", {"FIELD": "zinc", "TARGET_CRS": "EPSG:28992"})
    )
    assert user.layer_named("zinc: prediction").crs().authid() == "EPSG:28992"
    user.save_picture(f"{pictures}/first.png")
    assert "geosim-packages" in sys.modules["numba"].__file__
    assert "rasterio" not in sys.modules
