"""`hptwin enter`"""

import getpass
from typing import Annotated, Any

import typer

from hptwin.cli.terminal import PlantArgument, say
from hptwin.errors import InputError


def _option(metavar: str, help: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, show_default=False)


Texts = list[str] | None


def command(
    plant: PlantArgument,
    at: Annotated[str | None, _option("TIME", "When it happened and became known. Default: now.")] = None,
    outage: Annotated[Texts, _option("UNIT", "A trip or a planned outage.", "--outage", "--trip")] = None,
    derate: Annotated[Texts, _option("UNIT=LIMIT", "Its most output, such as hp1=60% or hp1=1800kW.")] = None,
    lock_on: Annotated[Texts, _option("UNIT", "It must run.")] = None,
    lock_off: Annotated[Texts, _option("UNIT", "It must not run.")] = None,
    level: Annotated[Texts, _option("STORE=SHARE", "A store's level, such as tank=0.4 or tank=40%.")] = None,
    state: Annotated[Texts, _option("UNIT=STATE", "on, off, or its output, such as straw=8MW.")] = None,
    demand: Annotated[Texts, _option("[SIGNAL=]CHANGE", "Against the forecast: +10% or -500kW.")] = None,
    cleaned: Annotated[
        Texts, _option("UNIT[=condenser]", "A cleaning done; of the evaporator by default.")
    ] = None,
    start: Annotated[str, _option("TIME", "When it starts, if not at --at.", "--from")] = "",
    until: Annotated[str, _option("TIME", "When it ends, or how long it lasts, such as 8h.")] = "",
    note: Annotated[str, _option("TEXT", "For those who read it later.")] = "",
    author: Annotated[str, _option("NAME", "Default: your login name.")] = "",
    end: Annotated[int | None, _option("ID", "End this entry now, as when a unit is back.")] = None,
    withdraw: Annotated[int | None, _option("ID", "Withdraw this entry, as a mistake.")] = None,
) -> None:
    """Tell hptwin what has happened at the plant. With no entry, list those that there are."""
    import pandas as pd

    from hptwin.pipeline.entering import FORMS, WrongEntry, in_words, read_entry
    from hptwin.plant.grid import parse_time
    from hptwin.plant.plant import load_plant
    from hptwin.store.runs import open_store

    loaded, now = load_plant(plant), pd.Timestamp.now("UTC").floor("s")
    moment = parse_time(at, loaded.timezone) if at else now
    if moment > now and (end, withdraw) != (None, None):
        raise InputError(
            "--at is still to come, and --end and --withdraw act at once. "
            "To end an entry later, end it now and enter it again with --until."
        )
    known, author = min(moment, now), author.strip() or _login_name()
    shared = {"start": start or (moment.isoformat() if moment > now else ""), "end": until, "note": note}
    flags = zip(FORMS, (outage, derate, lock_on, lock_off, level, state, demand, cleaned), strict=True)
    told = []
    for kind, given in ((kind, each) for kind, texts in flags for each in texts or ()):
        fields = _fields(kind, given, FORMS[kind].subjects(loaded))
        try:
            told.append(read_entry(loaded, shared | fields | {"kind": kind}, author, known))
        except WrongEntry as error:
            raise InputError(f"{given}: {error} Nothing was entered.") from None
    if not told and (start or until or note):
        raise InputError("Say what has happened, such as --outage UNIT. --help lists the kinds of entry.")
    book = open_store().logbook
    shown = [
        book.amend(loaded.name, id, author, known, withdraw=withdraws)
        for id, withdraws in ((end, False), (withdraw, True))
        if id is not None
    ]
    if shown := shown + [book.add(loaded.name, entry) for entry in told]:
        say("Stored. It counts from the next plan on: plan again in the console, or with `hptwin run`.")
    elif not (shown := book.all(loaded.name, known)):
        say(f"{loaded.name} has no entries.")
    for entry in shown:
        withdrawn = f" Withdrawn by {entry.withdrawn_by}." * bool(entry.withdrawn)
        remark = f": {entry.note}" * bool(entry.note)
        print(f"{entry.id:>4}  {in_words(entry, loaded.timezone)} ({entry.author}{remark}).{withdrawn}")


def _fields(kind: str, given: str, subjects: list[str]) -> dict[str, str]:
    subject, equals, value = (part.strip() for part in given.rpartition("="))
    if kind in ("outage", "lock_on", "lock_off") or (kind == "cleaning" and not equals):
        return {"subject": given, "choice": "evaporator"}
    if kind == "demand" and not equals and len(subjects) == 1:
        subject = subjects[0]
    elif not equals:
        raise InputError(f"{given}: write it as NAME=VALUE. The names are: {', '.join(subjects) or 'none'}.")
    if kind == "cleaning" or (kind == "state" and not any(map(str.isdigit, value))):
        return {"subject": subject, "choice": value}
    return {"subject": subject, "amount": value, "choice": "on"}


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return "shell"
