"""A setting that a file lacks takes its default, and one that this release lacks is never ignored."""

import json
import shutil
from dataclasses import replace

import netCDF4
import pytest
from samples import DATA, SMALL

from gusto_triads import Gaussian, InputError, run

BUMP = replace(SMALL, gaussian=Gaussian(0.1, 2.0))


def stored_with(change):
    """A released run file, with its stored settings changed."""
    with netCDF4.Dataset(shutil.copy(DATA / "release_0.2/c_grid.nc", "run.nc"), "a") as file:
        settings = json.loads(file.settings)
        change(settings)
        file.settings = json.dumps(settings)


@pytest.mark.parametrize(
    "forget, other, named",
    [
        (lambda settings: settings["case"].pop("mass_sweeps"), {"mass_sweeps": 20}, "mass_sweeps was 0"),
        (lambda settings: settings["case"]["gaussian"].pop("ridge"), {"gaussian": Gaussian(0.1, 2, True)}, "ridge"),
        (lambda settings: settings.pop("spectrum"), {"spectrum": "grid"}, "spectrum"),
        (lambda settings: settings["scheme"]["options"].pop("outer"), {"scheme": "siqn-lfric,outer=3"}, "outer was 2"),
    ],
)
def test_a_file_from_before_a_setting_has_its_default(forget, other, named, stop_at):
    stored_with(forget)
    steps = stop_at(0, 0)
    usual = {"case": BUMP, "scheme": "siqn-lfric", "dt": 0.01, "out": "run.nc", "engine": "c-grid"}
    assert run(**usual).status == "ok" and steps == []
    with pytest.raises(InputError, match=named):
        run(**usual | other)


@pytest.mark.parametrize("place", [lambda settings: settings, lambda settings: settings["case"]["physics"]])
def test_a_setting_from_a_later_release_is_refused(place, refused):
    stored_with(lambda settings: place(settings).update(beta=1.0))
    refused("compare run.nc run.nc", "beta", "later release")
