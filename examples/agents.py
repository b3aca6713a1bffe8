"""A message comes in, one agent delegates to another through an approval, and the reply is claimed for delivery.

WHOSWHERE_URL=http://127.0.0.1:8000 WHOSWHERE_TOKEN=<an admin's> python examples/agents.py
"""

import os

import httpx

http = httpx.Client(headers={"Authorization": f"Bearer {os.environ['WHOSWHERE_TOKEN']}"}, timeout=90)


def do(field, declared="", **variables):
    request = {"query": f"mutation {declared and f'({declared})'} {{ it: {field} }}", "variables": variables}
    return http.post(f"{os.environ['WHOSWHERE_URL']}/graphql", json=request).json()["data"]["it"]


def receive(number, text):
    chat, sender = {"id": 7, "type": "private"}, {"id": 7, "first_name": "Ada"}
    update = {"message": {"message_id": number, "date": 1767225600, "chat": chat, "from": sender, "text": text}}
    gives = "{ target { id } identity { person { id } } }"
    return do(f'receive(payload: {{platform: "telegram", body: $body}}) {gives}', "$body: JSON!", body=update)


def claim(agent):
    return do("claimRuns(agent: $a, waitSeconds: 30) { lease run { id input } }", "$a: ID!", a=agent)[0]


# An admin sets it up, once. Ada is an admin of her chat, so she may write and approve.
hello = receive(1, "/start")
chat, ada = hello["target"]["id"], hello["identity"]["person"]["id"]
do("grantRole(role: ADMIN, person: $ada, scope: $chat) { grant { id } }", "$ada: ID, $chat: ID", ada=ada, chat=chat)
for name in ("desk", "forecaster"):
    do("createAgent(input: {name: $name}) { agent { id } }", "$name: String", name=name)
do('wireAgent(agent: "desk", container: $chat, wiring: {trigger: "rain"}) { agent { id } }', "$chat: ID!", chat=chat)
do('setRoute(from: "desk", to: "forecaster", policy: REQUIRES_APPROVAL) { agent { id } }')

# The bot passes on a message, which becomes a run. The desk's worker hands it on.
receive(2, "Will it rain tonight?")
asked = claim("desk")
work = {"agent": "forecaster", "parent": asked["run"]["id"], "input": asked["run"]["input"]["text"]}
handed_on = do("enqueueRun(input: $work) { run { id status } }", "$work: RunInput!", work=work)["run"]
do("finishRun(lease: $lease) { run { id } }", "$lease: String!", lease=asked["lease"])
print(handed_on["status"])

# Ada says yes, and the forecaster's worker answers.
by_ada = 'by: {platform: "telegram", senderId: "7"}'
do(f"approveRun(run: $run, approve: true, {by_ada}) {{ run {{ id }} }}", "$run: ID!", run=handed_on["id"])
lease = claim("forecaster")["lease"]
do('queueDelivery(lease: $lease, content: {text: "No rain."}) { delivery { id } }', "$lease: String!", lease=lease)
do("finishRun(lease: $lease) { run { id } }", "$lease: String!", lease=lease)

# The bot sends the reply.
[reply] = do('claimDeliveries(platform: "telegram") { lease delivery { address { containerId } content } }')
print(f"To {reply['delivery']['address']['containerId']}: {reply['delivery']['content']['text']}")
do('finishDelivery(lease: $lease, eventId: "3") { delivery { id } }', "$lease: String!", lease=reply["lease"])
