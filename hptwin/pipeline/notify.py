"""Tell a plant's webhook of a failure or a shortfall."""

from http import HTTPStatus
from time import sleep
from typing import Any

from hptwin import __version__
from hptwin.errors import HptwinError
from hptwin.plant.operations import Event, Operations
from hptwin.plant.plant import Plant
from hptwin.reports.documents import plain
from hptwin.sources.secrets import redact, reveal

FORMAT = 1
TIMEOUT_SECONDS = 10
#: Seconds before each try.
DELAYS = (0, 1, 4)
_HEADLINES = {"failure": "the run failed", "shortfall": "the plan cannot meet all demand"}


def notify(plant: Plant, event: Event, text: str, details: dict[str, Any]) -> str | None:
    """Gives a warning if the webhook could not be told. It never raises: the plan matters more."""
    if plant.operations.webhook is None or event not in plant.operations.notify_on:
        return None
    message = {
        "format": FORMAT,
        "event": event,
        "plant": plant.name,
        "simulated": plant.simulated,
        "text": _chat_safe(redact(f"{plant.name}: {_HEADLINES[event]}. {text}")),
        "details": plain(details),
    }
    try:
        problem = _post(plant.operations, message)
    except HptwinError as error:
        problem = redact(str(error)).rstrip(".")
    return problem and f"The webhook was not told of the {event}: {problem}."


def _chat_safe(text: str) -> str:
    """Chat services read <...> as a link or a call to everyone, and a message may quote a user's file."""
    return text.replace("<", "‹").replace(">", "›")


def _post(settings: Operations, message: dict[str, Any]) -> str | None:
    """Why it failed, in words that hold no part of the URL: a chat service's URL is itself the secret."""
    import requests

    url = reveal(settings.webhook or "")
    headers = {"User-Agent": f"hptwin/{__version__}"}
    headers |= {name: reveal(value) for name, value in settings.webhook_headers.items()}
    request: dict[str, Any] = {"timeout": TIMEOUT_SECONDS, "allow_redirects": False, "stream": True}
    for delay in DELAYS:
        sleep(delay)
        try:
            with requests.post(url, json=message, headers=headers, **request) as answer:
                status = answer.status_code
        except requests.exceptions.SSLError:
            return "its certificate is not trusted. Name the issuer's in REQUESTS_CA_BUNDLE"
        except requests.Timeout:
            problem = f"it did not answer within {TIMEOUT_SECONDS} s"
        except requests.ConnectionError:
            problem = "it cannot be reached"
        except (OSError, ValueError):
            return "the request cannot be made. Check operations.webhook and webhook_headers"
        else:
            if status < HTTPStatus.MULTIPLE_CHOICES:
                return None
            problem = f"it answered {status}"
            if status < HTTPStatus.INTERNAL_SERVER_ERROR and status != HTTPStatus.TOO_MANY_REQUESTS:
                return f"{problem}. Check operations.webhook and webhook_headers"
    return f"{problem}, in {len(DELAYS)} tries"
