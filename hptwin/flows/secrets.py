"""Read a plant file's `{ block = "name" }` from Prefect."""

from hptwin.errors import InputError, SourceError
from hptwin.flows.runtime import prepare_prefect


def load_block(name: str) -> str:
    """The text of a Secret block."""
    prepare_prefect()
    import httpx
    from prefect.client.orchestration import get_client
    from prefect.exceptions import ObjectNotFound

    try:
        with get_client(sync_client=True) as client:
            value = client.read_block_document_by_name(name, block_type_slug="secret").data.get("value")
    except ObjectNotFound:
        raise InputError(
            f'Prefect has no Secret block "{name}". Add it under Blocks in the Prefect UI, or use env.'
        ) from None
    except httpx.HTTPError as error:
        raise SourceError(
            f'Prefect did not give the Secret block "{name}" ({type(error).__name__}).'
        ) from None
    if not isinstance(value, str | int) or not str(value).strip():
        raise InputError(f'The Prefect Secret block "{name}" is empty or holds a table. Give it one text.')
    return str(value)
