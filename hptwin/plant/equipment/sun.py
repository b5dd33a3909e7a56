"""The sun on a tilted plane, from the forecast of global radiation."""

from typing import Annotated

import numpy as np
from pydantic import Field

from hptwin.plant.base import Model
from hptwin.plant.curves import Floats
from hptwin.plant.site import Site


class Plane(Model):
    #: Degrees from the horizontal.
    tilt: Annotated[float, Field(ge=0, le=90)] = 35.0
    #: The direction that it faces, in degrees: 180 is south. By default towards the equator.
    azimuth: Annotated[float, Field(ge=0, le=360)] | None = None

    def sun_w_per_m2(self, site: Site, b0: float) -> tuple[Floats, Floats]:
        """Beam radiation that passes the cover, and diffuse radiation, at the middle of each step.

        Erbs' correlation splits the global radiation, Hay and Davies' model tilts it, and `b0` is the
        coefficient of ASHRAE's incidence angle modifier. All three are pvlib's.
        """
        horizontal = site.series("solar_radiation", "radiation", "")
        if site.location is None:
            site.fault("", "follows the sun. Give latitude and longitude at the top of the plant file.")
        if site.trial or site.location is None:
            return horizontal, horizontal
        from pvlib import iam, irradiance, solarposition  # slow to import

        times = site.inputs.index + site.inputs.step / 2
        sun = solarposition.get_solarposition(times, *site.location)
        zenith, bearing = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
        facing = (180.0 if site.location[0] >= 0 else 0.0) if self.azimuth is None else self.azimuth
        days = times.day_of_year.to_numpy()
        split = irradiance.erbs(horizontal, zenith, days)
        angles = self.tilt, facing, zenith, bearing
        plane = irradiance.get_total_irradiance(
            *angles,
            split["dni"],
            horizontal,
            split["dhi"],
            irradiance.get_extra_radiation(days),
            model="haydavies",
        )
        beam = plane["poa_direct"] * iam.ashrae(irradiance.aoi(*angles), b0)
        return np.nan_to_num(beam), np.nan_to_num(plane["poa_diffuse"])
