"""The files of one gate's bids."""

from typing import Any

import pandas as pd

from hptwin import __version__
from hptwin.plant.bidding import DAY_AHEAD
from hptwin.plant.grid import STAMP
from hptwin.reports.bids.page import bids_page
from hptwin.reports.documents import json_bytes, plain
from hptwin.reports.workbook import workbook
from hptwin.results.bids import Tender

FORMAT = 1


def bid_summary(tender: Tender) -> dict[str, Any]:
    plant, bids = tender.plant, tender.bids
    return plain(
        {
            "format": FORMAT,
            "status": "ok" if tender.outlook else "fallback",
            "warnings": tender.warnings,
            "plant": plant.name,
            "simulated": plant.simulated,
            "version": __version__,
            "currency": plant.market.currency,
            "at": tender.at,
            "gate": tender.gate,
            "closes": tender.closes,
            "day": str(tender.day),
            "rows": bids.table["market"].value_counts().to_dict(),
            "committed": list(bids.committed),
            "store_freedom": bids.freedom,
        }
    )


def bid_files(tender: Tender) -> dict[str, bytes]:
    table = tender.bids.table
    text = table.assign(time=table["time"].dt.strftime(STAMP)).to_csv(index=False, lineterminator="\n")
    # The summary comes last, so whoever waits for it finds the other files in place.
    return {
        "bids.csv": text.encode(),
        "bids.xlsx": _workbook(tender),
        "report.html": bids_page(tender).encode(),
        "summary.json": json_bytes(bid_summary(tender)),
    }


def _workbook(tender: Tender) -> bytes:
    """In MW, as a balance responsible party trades."""
    plant, rules, table = tender.plant, tender.rules, tender.bids.table
    is_curves, money = tender.gate == DAY_AHEAD, plant.market.currency
    length = plant.schedule.step if is_curves else rules.reserve_market.period

    def timed(times: pd.Series | pd.DatetimeIndex, **columns: Any) -> pd.DataFrame:
        utc = pd.DatetimeIndex(times)
        return pd.DataFrame(
            {"Start, market time": utc.tz_convert(rules.timezone), "Start, UTC": utc} | columns
        )

    rows = {
        "Minutes": length // pd.Timedelta(minutes=1),
        "Market": table["market"].to_numpy(),
        f"Price, {money}/{'MWh' if is_curves else 'MW/h'}": table["price_per_mwh"].to_numpy(),
        "Volume, MW": (table["power_kw"].to_numpy() / 1000).round(6),
    }
    about = {
        "Plant": plant.name + " (simulated data)" * plant.simulated,
        "Delivery day": str(tender.day),
        "Gate closes": f"{tender.closes.tz_convert(rules.timezone):%Y-%m-%d %H:%M %Z}",
        "Made from what was known at": f"{tender.at.tz_convert(rules.timezone):%Y-%m-%d %H:%M %Z}",
        "Kind": "Ordinary bids" if tender.outlook else "Fallback bids, as the run failed",
        "How to read them": "One curve for each period, linear between its points. A purchase is positive."
        if is_curves
        else "Each row is an offer of capacity of its own, to be taken whole. Offers for one period add up.",
    }
    sheets = {
        "Bids": timed(table["time"], **rows),
        "About": pd.DataFrame(about.items(), columns=["What", "Value"]),
    }
    if committed := tender.bids.committed:
        sheets["Committed units"] = timed(rules.steps_of(tender.day, plant.schedule.step), **committed)
    return workbook(sheets)
