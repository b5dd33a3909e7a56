"""The plant file's [operations] table."""

from datetime import timedelta
from typing import Annotated, Literal

from pydantic import Field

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
    #: The console plans again by itself on any of `"prices"` (new ones are published), `"stop"` (a unit stops
    #: against the plan, or an outage is entered) and `"drift"` (a store's level leaves the plan).
    replan_on: tuple[Literal["prices", "stop", "drift"], ...] = ()
    #: How far a store's measured level may be from the planned one, as a share of its capacity.
    drift: Annotated[float, Field(gt=0, le=1)] = 0.15
    #: Whether such a plan comes into force by itself. If not, it waits for an operator.
    adopt_replans: bool = True
    #: How often the console reads outputs, levels and demand. Other signals are read every ten minutes.
    watch_every: Annotated[Duration, Field(ge=timedelta(seconds=1))] = timedelta(minutes=1)
