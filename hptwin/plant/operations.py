"""The plant file's [operations] table."""

from datetime import timedelta
from typing import Literal

from hptwin.plant.base import Duration, Model
from hptwin.plant.data.secrets import Fields, WebAddress

Event = Literal["failure", "shortfall"]


class Operations(Model):
    """How the nightly service behaves."""

    #: Told of each event in `notify_on`, by a POST of JSON.
    webhook: WebAddress | None = None
    webhook_headers: Fields = {}
    notify_on: tuple[Event, ...] = ("failure", "shortfall")
    #: The span, back from now, in which `hptwin serve` plans missed nights. "0h" plans none.
    catch_up: Duration = timedelta(days=7)
