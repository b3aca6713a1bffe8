"""A worker for the agent a, as a program: python worker.py TOKEN URL...

It adds each run's sequence to its session's state, so a run that was done twice or out of turn shows there.
"""

import json
import os
import random
import sys
import time
from contextlib import suppress
from http.client import HTTPException
from urllib.request import ProxyHandler, Request, build_opener

CLAIM = """mutation { it: claimRuns(agent: "a", leaseSeconds: 2, waitSeconds: 5) {
  lease run { input sequence session { state } } } }"""
FINISH = "mutation($lease: String!, $state: JSON) { it: finishRun(lease: $lease, sessionState: $state) { run { id } } }"


def ask(query, **variables):
    token, *urls = sys.argv[1:]
    body = json.dumps({"query": query, "variables": variables}).encode()
    headers = {"authorization": f"Bearer {token}", "content-type": "application/json"}
    with build_opener(ProxyHandler({})).open(Request(f"{random.choice(urls)}/graphql", body, headers)) as answer:
        return json.load(answer)["data"]["it"]


if __name__ == "__main__":
    while True:
        time.sleep(0.02)
        with suppress(OSError, HTTPException):
            for claim in ask(CLAIM):
                if (run := claim["run"])["input"] == "fatal":
                    os._exit(1)
                time.sleep(random.uniform(0, 0.1))
                ask(FINISH, lease=claim["lease"], state=[*(run["session"]["state"] or []), run["sequence"]])
