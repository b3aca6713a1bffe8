"""Send events with nothing but the standard library.

WHOSWHERE_URL=http://127.0.0.1:8000 WHOSWHERE_TOKEN=... python examples/send_events.py
"""

import json
import os
import time
import urllib.error
import urllib.request
import uuid


def send(events: list[dict]) -> dict:
    """An event counts once however often it is sent, so it is always safe to try again."""
    request = urllib.request.Request(
        os.environ.get("WHOSWHERE_URL", "http://127.0.0.1:8000") + "/ingest",
        json.dumps(events).encode(),
        {"Authorization": f"Bearer {os.environ['WHOSWHERE_TOKEN']}", "Content-Type": "application/json"},
    )
    for pause in (1, 2, 4, 8):
        try:
            with urllib.request.urlopen(request, timeout=60) as response:
                return json.load(response)
        except OSError as error:
            if isinstance(error, urllib.error.HTTPError) and error.code not in (429, 503):
                raise ValueError(error.read().decode()) from None
            time.sleep(pause)
    raise ConnectionError("whoswhere is not answering")


if __name__ == "__main__":
    place = {"platform": "web", "container_id": "chat-1", "container_kind": "direct"}
    print(
        send(
            [place | {"event_id": str(uuid.uuid4()), "timestamp": time.time(), "sender_id": "7", "sender_name": "Ada"}]
        )
    )
