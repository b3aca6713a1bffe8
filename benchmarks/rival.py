"""PostGraphile 5, from npm, on a copy of a directory."""

import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tests.support.postgres import Cluster
from tests.support.processes import COMMAND

FOLDER = Path(__file__).with_name("postgraphile")

# With plain lists, which are less work for it than the connections that we answer with.
NESTED_QUERY = """{
  spaces: allSpacesList(first: 5, orderBy: [RECENCY_DESC, ID_DESC]) {
    spaceId name lastSeen
    containers: containersByParentList(first: 10, orderBy: [RECENCY_DESC, ID_DESC]) {
      containerId name lastSeen
      nameHistory: namesByParentList(first: 10, orderBy: [FIRST_SEEN_ASC]) { name firstSeen lastSeen }
      threads: threadsByParentList(first: 5, orderBy: [RECENCY_DESC, ID_DESC]) {
        threadId name lastSeen
        participants: participantsByParentList(first: 5, orderBy: [RECENCY_DESC, TIEBREAK_DESC]) {
          name state messageCount lastSeen
        }
      }
    }
  }
}"""


@contextmanager
def postgraphile(postgres: Cluster, location: str) -> Iterator[int]:
    """Gives its port. `location` is a directory in `postgres`, or else is copied there."""
    subprocess.run(["npm", "install", "--no-package-lock", "--silent"], cwd=FOLDER, check=True)
    if "://" not in location:
        source, location = location, postgres.new_location()
        subprocess.run([*COMMAND, "copy", "--from", source, "--to", location], check=True, stdout=subprocess.DEVNULL)
    postgres.sql(f"SET search_path = {location.rpartition('=')[2]}; {(FOLDER / 'tables.sql').read_text()}")
    postgres.sql("VACUUM ANALYZE")
    postgres.sql("CHECKPOINT")
    command = [FOLDER / "node_modules/.bin/node", FOLDER / "serve.js", postgres.server.get_uri("directories")]
    production = os.environ | {"NODE_ENV": "production", "GRAPHILE_ENV": "production"}
    with subprocess.Popen(command, env=production, stdout=subprocess.PIPE) as process:
        try:
            yield int(process.stdout.readline())
        finally:
            process.terminate()
