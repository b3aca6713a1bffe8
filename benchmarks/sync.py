"""A Slack workspace of 50,000 users and 5,000 channels, from a stand-in on loopback."""

import random

from benchmarks.harness import Bench, timed
from tests.support.standins.slack import Slack, conversation, user
from whoswhere.db import open_database

USERS, CHANNELS = 50_000, 5_000
_WRITTEN = "SELECT (SELECT COUNT(*) FROM journal) + (SELECT COUNT(*) FROM changes)"


def fill(slack: Slack) -> int:
    """Everyone is in the first channel, and sizes fall off with rank. Gives the number of memberships."""
    chance, slack.page = random.Random(1), 200
    slack.users = [user(f"U{number}", f"user{number}") for number in range(USERS)]
    ids = [each["id"] for each in slack.users]
    rosters = {f"C{rank}": chance.sample(ids, USERS // rank) for rank in range(1, CHANNELS + 1)}
    slack.conversations = {its_id: conversation(its_id, its_id.lower(), its) for its_id, its in rosters.items()}
    return sum(map(len, rosters.values()))


async def run(bench: Bench) -> None:
    with Slack() as slack:
        memberships, location, written = fill(slack), bench.new_location(), []
        for which in (f"a first sync, with {memberships:,} memberships,", "a second"):
            taken, memory = timed(["sync", "slack"], db=location, slack_token=slack.TOKEN, slack_api_url=slack.url)
            bench.check(f"{which} in {taken:.0f} s: its peak memory", memory, "MB", most=300)
            async with open_database(location) as db:
                written.append(await db.value(_WRITTEN))
        bench.check("rows that the second added to the journal and the feed", written[1] - written[0], "", most=0)
