"""The plant file's [forecast] table."""

from datetime import timedelta
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hptwin.plant.base import Duration, Model, TimeOfDay, format_duration
from hptwin.plant.data.weather_points import PointSet
from hptwin.plant.grid import DAY, HOUR
from hptwin.plant.site import Publication, Site

Method = Literal["auto", "cm", "lm", "arx", "yesterday"]


class Driver(Model):
    """A signal that helps to forecast the price. With neither key, it is known as far as it goes."""

    #: A day's values come out at this time of the market's clock, on the day before.
    published_at: TimeOfDay | None = None
    #: Each value comes out this long after its end, as a measurement does.
    published_after: Duration | None = None

    @property
    def publication(self) -> Publication | None:
        if self.published_after is not None:
            return Publication(delay=self.published_after)
        return None if self.published_at is None else Publication(self.published_at)

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.published_at is not None and self.published_after is not None:
            raise ValueError("published_at and published_after are two ways to be published. Keep one.")
        return self


class ForecastSettings(Model):
    #: `"auto"`, `"cm"`, `"lm"`, `"arx"` or `"yesterday"`.
    method: Method = "auto"
    #: The history that `cm`, `lm` and `arx` are fitted to.
    window: Duration = timedelta(days=2)
    #: In hours, at most half the window. By default the first peak of the autocorrelation.
    arx_order: Annotated[int, Field(ge=1, le=168)] | None = None

    #: Signals that help to forecast the price, each with its `published_at` or `published_after`.
    price_drivers: dict[str, Driver] = {}
    #: `"DK1"`, `"DK2"` or `"DE-LU"`: adds a ready set of Open-Meteo points as `price_drivers`.
    weather_points: PointSet | None = None

    def declare(self, site: Site) -> None:
        """Note the signals that it uses. One that the plant follows anyway is known as it is there."""
        site.place = "forecast.price_drivers"
        for name, driver in self.price_drivers.items():
            if name not in site.needs:
                site.follow(name, "driver", name, published=driver.publication)
            elif driver.publication or site.needs[name].role not in ("temperature", "radiation", "capacity"):
                site.fault(name, "the plant has another use for it. Give the driver a signal of its own.")

    @property
    def window_h(self) -> int:
        return self.window // HOUR

    @model_validator(mode="after")
    def _fits(self) -> Self:
        window = format_duration(self.window)
        if not DAY <= self.window <= 90 * DAY:
            raise ValueError(f'window "{window}" must be between one and 90 days. Try "2d".')
        if self.arx_order and 2 * self.arx_order > self.window_h:
            raise ValueError(
                f'arx_order {self.arx_order} needs a window of at least "{2 * self.arx_order}h", but it is '
                f'"{window}". Lower the order or lengthen the window.'
            )
        return self
