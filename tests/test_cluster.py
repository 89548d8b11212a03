import dataclasses
import os

import numpy as np
import pytest
import rasterio
from support import (
    ROOT,
    points_of,
    read,
    small_survey,
)

from geosim.engine import Area, GeoSimError, Sgs, simulate, simulate_on_cluster, summarize


@pytest.fixture
def client(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    if not os.environ.get("GEOSIM_TEST_INSTALLED"):  # the workers must find the checkout too
        (tmp_path / "path").mkdir()
        (tmp_path / "path" / "geosim").symlink_to(ROOT)
        monkeypatch.syspath_prepend(tmp_path / "path")
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "local_directory": tmp_path / "dask",
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_a_cluster_equals_one_machine_also_when_a_worker_dies(client, tmp_path):
    marker = tmp_path / "died"

    class Dying(Sgs):
        """Kills the first worker that is midway through the second part."""

        def prepare(self, problem, task):
            simulation = super().prepare(problem, task)

            def draw(numbers, task):
                if 37 in numbers and not marker.exists():
                    marker.touch()
                    os._exit(1)
                return simulation.draw(numbers, task)

            return dataclasses.replace(simulation, draw=draw)

    points, area = points_of(*small_survey(), crs="EPSG:28992"), Area(2)
    result = simulate_on_cluster(
        client, points, area, Dying(), realizations=70, per_part=20, output=tmp_path / "all.vrt"
    )
    assert marker.exists()
    expected = simulate(points, area, realizations=70, seed=result.seed).values
    np.testing.assert_allclose(read(result.paths[0]), expected, rtol=1e-5)
    with rasterio.open(result.paths[0]) as dataset:
        assert (dataset.crs.to_epsg(), dataset.tags(70)["REALIZATION"]) == (28992, "70")
    summarize(result.paths[0], output_mean=tmp_path / "mean.tif")
    np.testing.assert_allclose(read(tmp_path / "mean.tif")[0], expected.mean(axis=0), rtol=1e-5)

    with pytest.raises(GeoSimError, match="formula"):
        simulate_on_cluster(
            client, points, area, variogram="1 nonsense", output=tmp_path / "all.vrt"
        )
    assert len(list(tmp_path.glob("all_parts_*"))) == 1
    assert len(read(result.paths[0])) == 70
