"""A 1 GB Telegram export and mbox, plain and zipped, against a quarter of each: flat memory, and linear time."""

import json
from collections import defaultdict
from collections.abc import Iterator
from email.utils import formatdate
from itertools import count
from zipfile import ZIP_DEFLATED, ZipFile

from benchmarks.harness import Bench, timed_import

START = 1_600_000_000
WORDS = "The dome opens at dusk and the first frames come in an hour later. " * 12


def telegram(size: int) -> Iterator[str]:
    """One forum of 100 topics, in which every message is a reply that must be traced to its topic."""
    yield '{"name": "Forum", "type": "private_supergroup", "id": 1, "messages": [\n'
    for number in count(1):
        record = {"id": number, "date_unixtime": str(START + number)}
        if number <= 100:
            record |= {"type": "service", "action": "topic_created", "title": f"Topic {number}"}
        else:
            record |= {"type": "message", "from": f"User {number % 997}", "from_id": f"user{number % 997 + 1}"}
            record |= {
                "reply_to_message_id": number - 100,
                "text": WORDS,
                "text_entities": [{"type": "plain", "text": WORDS}],
            }
        yield (text := json.dumps(record, indent=1))
        if (size := size - len(text)) < 0:
            break
        yield ",\n"
    yield "]}"


def mbox(size: int) -> Iterator[str]:
    """Threads of ten mails of about 8 KB. Half are in twenty lists, and half are private."""
    for number in count():
        reply = f"In-Reply-To: <{number - 1}@example.com>\n" if number % 10 else ""
        thread = number // 10
        to = f"List-Id: <list{thread % 40}.example.com>" if thread % 2 else f"To: user{thread % 997}@example.com"
        yield (
            text := f"From x Sun Sep 13 12:26:40 2020\nFrom: User {number % 997} <user{number % 997}@example.com>\n"
            f"Date: {formatdate(START + number)}\nMessage-ID: <{number}@example.com>\n{reply}"
            f"Subject: About {number // 10}\n"
            f"{to}\n\n" + (WORDS.replace(". ", ".\n") * 10) + "\n"
        )
        if (size := size - len(text)) < 0:
            return


async def run(bench: Bench) -> None:
    for generate in () if bench.postgres else (telegram, mbox):
        results = defaultdict(list)
        for size in (250_000_000, 1_000_000_000):
            with (plain := bench.folder / "export").open("w") as file:
                file.writelines(generate(size))
            with ZipFile(zipped := bench.folder / "export.zip", "w", ZIP_DEFLATED, compresslevel=1) as archive:
                archive.write(plain, "export")
            for form, path in (("plain", plain), ("zipped", zipped)):
                results[form].append(timed_import(path, bench.new_location()))
        for form, ((quarter, _), (whole, memory)) in results.items():
            bench.check(f"{generate.__name__}, {form}, 1 GB in {whole:.0f} s: peak memory", memory, "MB", most=300)
            bench.check("its time against four imports of 250 MB", whole / quarter / 4, "x", most=1.25)
