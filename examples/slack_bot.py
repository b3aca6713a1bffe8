"""A Slack bot, on Bolt, that answers only those who are let in. A newcomer writes "join" and an invite code.

WHOSWHERE_URL=http://127.0.0.1:8000 WHOSWHERE_TOKEN=... BOT_TOKEN=... APP_TOKEN=... python examples/slack_bot.py
"""

import os

import httpx
from slack_bolt import App
from slack_bolt.adapter.socket_mode import SocketModeHandler
from slack_sdk import WebClient

# All that whoswhere needs.
RECEIVE = """mutation ($it: PlatformPayload!) { it: receive(payload: $it) {
  isDuplicate access { decision } identity { platform senderId spaceId } replyTo { containerId threadId } } }"""
REDEEM = "mutation ($of: IdentityRef!, $code: String!) { it: redeemInvite(identity: $of, code: $code) { grant {id} } }"
whoswhere = httpx.Client(headers={"Authorization": f"Bearer {os.environ['WHOSWHERE_TOKEN']}"})


def ask(query, **variables):
    request = {"query": query, "variables": variables}
    return whoswhere.post(f"{os.environ['WHOSWHERE_URL']}/graphql", json=request).json()["data"]["it"]


# The bot.
app = App(client=WebClient(os.environ["BOT_TOKEN"], os.environ.get("BOT_API_URL", WebClient.BASE_URL)))


@app.event("message")
def answer(body, event, say):
    receipt = ask(RECEIVE, it={"platform": "slack", "body": body})
    if not receipt["access"] or receipt["isDuplicate"]:
        return
    command, _, code = event.get("text", "").partition(" ")
    if command == "join" and code:
        text = "Welcome." if ask(REDEEM, of=receipt["identity"], code=code)["grant"] else "That code does not work."
    elif receipt["access"]["decision"] == "ALLOW":
        text = "Hello again."
    else:
        text = 'Write "join" and your invite code.'
    say(text, channel=receipt["replyTo"]["containerId"], thread_ts=receipt["replyTo"]["threadId"])


if __name__ == "__main__":
    SocketModeHandler(app, os.environ["APP_TOKEN"]).start()
