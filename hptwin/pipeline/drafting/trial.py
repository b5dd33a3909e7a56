"""Read a draft as a run will: to size its equipment, and to find a time at which it gives a plan."""

import tomllib
from collections.abc import Iterator
from contextlib import suppress

import pandas as pd

from hptwin.errors import HptwinError
from hptwin.pipeline.calibration import calibrate
from hptwin.pipeline.drafting.logs import Log
from hptwin.pipeline.drafting.text import Draft, plant_text
from hptwin.pipeline.preparation import prepare_night
from hptwin.plant.grid import DAY, HOUR
from hptwin.plant.plant import Plant
from hptwin.plant.tomlfile import validate
from hptwin.sources import clock
from hptwin.sources.check import no_common_days
from hptwin.sources.logs import read_log
from hptwin.sources.signals import read_signal
from hptwin.twin.recording import complete

_DEMANDS = ("heat_demand", "cool_demand")


def try_out(draft: Draft) -> pd.Timestamp | None:
    """Fill in the draft's sizes and faults. Gives the time to plan for, which is None for now."""
    try:
        known = {name: _values(draft, name) for name in (*_DEMANDS, "spot_price") if draft.has(name)}
    except HptwinError as error:
        draft.faults.append(str(error))
        known = {}
    for name in known.keys() & _DEMANDS:
        if (peak_kw := float(known[name].quantile(0.999))) > 0:
            draft.sizes[name] = peak_kw, float(known[name].mean())
        else:
            draft.faults.append(f"{name}: it has no value above zero. Check its column and its sign.")
    times = [] if draft.faults or "spot_price" not in known or len(known) < 2 else _times(draft, known)
    for log in draft.logs:
        _try_log(draft, log, times[0] if times else None)
    faults = []
    for at in times:
        try:
            prepare_night(_plant(draft), at or clock.now().floor("s"))
        except HptwinError as error:
            faults.append(str(error))
        else:
            return at
    draft.faults += faults[-1:]
    return None


def _plant(draft: Draft, *, sized: bool = True) -> Plant:
    data = tomllib.loads(plant_text(draft, on_trial=True))
    if not sized:  # values are judged against the plant's size, which must first come from them
        data = {key: data[key] for key in data.keys() - {"heat_pumps", "chillers", "stores"}}
        data["boilers"] = {"any": {"heat_kw": 1, "fuel": "electricity", "efficiency": 1}}
    return validate(data, Plant, folder=draft.folder.resolve(), label="the draft")


def _values(draft: Draft, name: str) -> pd.Series:
    stamps = [guess.columns[0].values.index for guess in draft.signals[name].tried]
    start, end = min(each[0] for each in stamps) - DAY, max(each[-1] for each in stamps) + DAY
    return read_signal(_plant(draft, sized=False), name, end, start, end, strict=False).values.dropna()


def _times(draft: Draft, known: dict[str, pd.Series]) -> list[pd.Timestamp | None]:
    """Best first: now, a night with data all around it, an hour with prices ahead, and the last hour."""
    have = pd.concat(known, axis=1, sort=True).asfreq("1h").notna()
    hours = pd.DatetimeIndex(have.index)[have.all(axis=1)]
    if not (hours < (now := clock.now()) - HOUR).any():
        spans = {name: (each.index[0], each.index[-1]) for name, each in known.items() if len(each)}
        draft.faults.append(no_common_days(spans, draft.timezone))
        return []
    is_fresh = hours[-1] > now - 2 * DAY and known["spot_price"].index[-1] > now
    times: list[pd.Timestamp | None] = [None] * is_fresh
    if draft.has("air_temperature"):
        with suppress(HptwinError):
            have["air"] = have.index.isin(_values(draft, "air_temperature").index)
    ends = [log.export.table.frame.index[-1] for log in draft.logs]
    nights = [*_nights(have, draft.timezone, min([now, *ends])), *_nights(have, draft.timezone, now)]
    past = hours[hours < now - HOUR]
    priced = past[past <= known["spot_price"].index[-1] - 18 * HOUR]
    return list(dict.fromkeys([*times, *nights, *(priced[-1:] + HOUR), past[-1] + HOUR]))


def _nights(have: pd.DataFrame, timezone: str, until: pd.Timestamp) -> Iterator[pd.Timestamp]:
    """A week behind gives the forecast its history, and three days ahead the weather that was."""
    index, whole = pd.DatetimeIndex(have.index), have.all(axis=1)
    at_night = (index.tz_convert(timezone).hour == 23) & (index <= until) & whole
    for behind, ahead in ((168, 72), (48, 24)):
        around = whole.rolling(behind + ahead).mean().shift(-ahead + 1)
        if len(good := index[at_night & (around > 0.95)]):
            yield good[-1]
            return


def _try_log(draft: Draft, log: Log, at: pd.Timestamp | None) -> None:
    """A log that gives no COP map at that time stays in the file as a comment."""
    if not draft.has(demand := "cool_demand" if log.is_chiller else "heat_demand"):
        log.fault = f"there is no {demand} for its unit to serve."
        return
    try:
        unit = (plant := _plant(draft)).mapped[log.name]
        assert unit.log is not None
        log.size_kw = float(complete(read_log(plant, unit.log).frame, unit)["output_kw"].quantile(0.99))
        if not log.size_kw > 0:
            log.size_kw, log.fault = (
                0.0,
                "it shows neither the unit's output, nor a flow with its temperatures.",
            )
            return
        calibrate(_plant(draft), log.name, at or clock.now(), strict=True)
    except HptwinError as error:
        log.fault = f"it gives no COP: {error}"
    else:
        log.doubts.append("its size is the most that the log shows, and its COP is learnt from the log alone")
