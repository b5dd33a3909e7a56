"""The plant file's [operations] table."""

from datetime import timedelta
from typing import Literal

from hptwin.plant.base import Duration, Model
from hptwin.plant.data.secrets import Fields, WebAddress

Event = Literal["failure", "shortfall"]


class Operations(Model):
    """How the nightly service behaves."""

    #: A URL that is told of each event in `notify_on`, or a [secret](data.md#secrets) that holds one.
    webhook: WebAddress | None = None
    #: Such as `{ Authorization = { env = "TOKEN", prefix = "Bearer " } }`.
    webhook_headers: Fields = {}
    #: The events to send.
    notify_on: tuple[Event, ...] = ("failure", "shortfall")
    #: How far back missed nights are planned. `"0h"` plans none.
    catch_up: Duration = timedelta(days=7)
